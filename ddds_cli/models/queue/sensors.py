"""The sensors: their actual whole-number noise, and the normal density that the filter assumes."""

from math import ceil, isnan, pi, sqrt
from typing import Any

import numpy as np
from numpy.random import Generator

from ddds_cli.arrays import Floats, Indices
from ddds_cli.jit import kernel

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


def log_density(
    arrivals: Any, departures: Any, seen_arrivals: float, seen_departures: float, deviation: Any
) -> Floats:
    """Of the seen counts, per particle. A count that is NaN was not seen."""
    seen = 2 - isnan(seen_arrivals) - isnan(seen_departures)
    densities = _squared_errors(arrivals, departures, seen_arrivals, seen_departures)
    densities *= -0.5 / deviation / deviation
    densities -= seen * np.log(deviation * sqrt(2 * pi))
    return densities


@kernel
def _squared_errors(
    arrivals: Any, departures: Any, seen_arrivals: float, seen_departures: float
) -> Floats:
    squares = np.zeros(len(arrivals))
    for counts, seen in ((arrivals, seen_arrivals), (departures, seen_departures)):
        if not isnan(seen):
            for i in range(len(counts)):
                squares[i] += (counts[i] - seen) ** 2
    return squares
