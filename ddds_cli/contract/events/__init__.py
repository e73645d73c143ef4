"""Likelihoods and proposals for sensors that report single events."""
