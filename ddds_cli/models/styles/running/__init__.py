"""SimPy and Ciw models as they were written: a particle is a running simulation."""
