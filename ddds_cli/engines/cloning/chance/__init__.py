"""The model's randomness: one stream for all its generators, and delays that can be drawn again."""
