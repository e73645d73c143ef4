"""Copying and saving a graph of objects, with the closures, iterators and generators in it."""
