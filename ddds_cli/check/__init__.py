"""The model check: small trials that find the usual faults of a model, and their lines."""
