"""The published studies, run again and checked claim by claim. `make reproduce` runs this."""
