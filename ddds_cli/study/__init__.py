"""From a study file to a validated Study, and from that to planned runs."""
