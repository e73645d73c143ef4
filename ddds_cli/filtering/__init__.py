"""The particle filter. Knows no particular model, file or terminal."""
