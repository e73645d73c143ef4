"""The four classic resamplers (Douc, Cappé and Moulines 2005).

Each takes weights that sum to 1 and returns `count` ancestor indices. Particle i has
`count * weights[i]` offspring on average, and none if its weight is zero.
"""

from collections.abc import Callable, Mapping
from typing import Literal

import numpy as np
from numpy import uint32, uint64
from numpy.random import Generator

from ddds_cli.arrays import Floats, Indices
from ddds_cli.jit import kernel

Scheme = Literal["multinomial", "systematic", "stratified", "residual"]
Resampler = Callable[[Floats, int, Generator], Indices]


def multinomial(weights: Floats, count: int, rng: Generator) -> Indices:
    return pick(weights, rng.random(count))


def systematic(weights: Floats, count: int, rng: Generator) -> Indices:
    return pick(weights, (np.arange(count) + rng.random()) / count)


def stratified(weights: Floats, count: int, rng: Generator) -> Indices:
    return pick(weights, (np.arange(count) + rng.random(count)) / count)


def residual(weights: Floats, count: int, rng: Generator) -> Indices:
    expected = count * weights
    # Without the nudge, 49 * (1 / 49) would round down to no sure offspring.
    offspring = (expected * (1 + 1e-14)).astype(np.int64)
    if left := count - int(offspring.sum()):
        drawn = multinomial(np.maximum(expected - offspring, 0) / left, left, rng)
        offspring += np.bincount(drawn, minlength=len(weights))
    return np.repeat(np.arange(len(weights)), offspring)


RESAMPLERS: Mapping[Scheme, Resampler] = {
    "multinomial": multinomial,
    "systematic": systematic,
    "stratified": stratified,
    "residual": residual,
}


@kernel
def pick(weights: Floats, points: Floats) -> Indices:
    """For each point in [0, 1], the particle whose stretch of the cumulative weight holds it."""
    # Rounding may leave the total just under a point; that point goes to the last possible one.
    last = len(weights) - 1
    while last > 0 and weights[last] == 0:
        last -= 1
    # A guide table (Chen and Asau 1974): for each of many equal slots, where its search starts.
    slots = 2 * len(weights)
    cumulative, guide = np.empty(last + 1), np.zeros(slots + 2, uint32)
    total = 0.0
    for particle in range(last):
        total += weights[particle]
        cumulative[particle] = total
        guide[uint32(min(total * slots, slots)) + uint32(1)] = particle + 1
    cumulative[last] = np.inf
    start = uint32(0)
    for slot in range(slots + 1):
        start = max(start, guide[slot])
        guide[slot] = start
    ancestors = np.empty(len(points), np.int64)
    for index in range(len(points)):
        found = uint64(guide[uint32(points[index] * slots)])
        while cumulative[found] <= points[index]:
            found += uint64(1)
        ancestors[index] = found
    return ancestors
