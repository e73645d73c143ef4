"""The built-in models, and finding a model by the name that a study gives."""
