"""A small kernel for classic DEVS, whose state can be read, set and cloned at any time."""
