"""The particle filter and the Model contract. Knows no model, file or terminal."""
