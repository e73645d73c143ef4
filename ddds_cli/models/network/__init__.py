"""Any queueing network, described in a YAML file and run on one compiled kernel."""
