"""From a user's records to a model that has been tested on them."""
