"""Real observations in, from a file, a pipe or a serial line; estimates and forecasts out."""
