"""The published queue experiment, written as one would with other tools. No ddds code is used."""
