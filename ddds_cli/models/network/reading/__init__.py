"""From a network file to a checked `Network`."""
