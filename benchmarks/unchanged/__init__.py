"""Ordinary SimPy models that know nothing of ddds, and their adapters."""
