"""What a model is: its methods, settings, sensors, priors, observations and outputs."""
