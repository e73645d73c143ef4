"""The queue and the tank, written as one would with other tools. No ddds code is used."""
