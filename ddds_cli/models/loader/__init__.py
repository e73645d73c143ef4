"""Users' models: finding their files, carrying them to workers, and importing them."""
