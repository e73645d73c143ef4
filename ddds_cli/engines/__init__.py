"""Simulation engines whose running state can be copied. They know no filter."""
