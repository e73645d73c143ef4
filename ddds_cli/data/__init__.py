"""From a user's rows to observations. Knows no filter."""
