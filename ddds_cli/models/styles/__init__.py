"""Three ways to write a model, each with defaults for the truth, the sensors and the likelihood."""
