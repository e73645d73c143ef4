"""The sensors: their actual whole-number noise, and the normal density that the filter assumes."""

from collections.abc import Mapping
from math import ceil, pi, sqrt
from typing import Any

import numpy as np
from numpy.random import Generator

from ddds_cli.arrays import Floats, Indices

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


def log_density(counts: Mapping[str, Any], seen: Mapping[str, Any], deviation: Any) -> Floats:
    """Of the seen counts, per particle."""
    densities = np.zeros(counts["arrivals"].shape)
    for name, value in seen.items():
        errors = np.subtract(counts[name], value, dtype=float)
        densities += np.square(errors, out=errors)
    densities *= -0.5 / deviation / deviation
    densities -= len(seen) * np.log(deviation * sqrt(2 * pi))
    return densities
