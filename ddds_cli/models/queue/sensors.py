"""Whole-number sensor noise."""

from math import ceil, sqrt

import numpy as np
from numpy.random import Generator

from ddds_cli.arrays import Indices

# From here on the binomial is normal to more digits than any test could tell, and its number of
# trials would soon overflow.
_NORMAL_FROM = 1e6


def whole_number_noise(deviation: float, shape: tuple[int, ...], rng: Generator) -> Indices:
    """Bin(m, p) - Bin(m, p), with m and p such that the standard deviation is exact."""
    if deviation > _NORMAL_FROM:
        return np.rint(rng.normal(0, deviation, shape)).astype(np.int64)
    variance = deviation**2
    trials = max(1, ceil(2 * variance))
    chance = (1 - sqrt(max(0.0, 1 - 2 * variance / trials))) / 2
    draws = rng.binomial(trials, chance, (*shape, 2))
    return draws[..., 0] - draws[..., 1]
