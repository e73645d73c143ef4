"""The four classic resamplers (Douc, Cappé and Moulines 2005).

Each takes weights that sum to 1 and returns `count` ancestor indices in rising order. Particle i
has `count * weights[i]` offspring on average, and none if its weight is zero.
"""

from collections.abc import Callable, Mapping
from typing import Literal

import numpy as np
from numpy.random import Generator

from ddds_cli.arrays import Floats, Indices
from ddds_cli.jit import kernel

Scheme = Literal["multinomial", "systematic", "stratified", "residual"]


def multinomial(weights: Floats, count: int, rng: Generator) -> Indices:
    points = rng.random(count)
    points.sort()
    return pick(weights, points)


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


RESAMPLERS: Mapping[Scheme, Callable[[Floats, int, Generator], Indices]] = {
    "multinomial": multinomial,
    "systematic": systematic,
    "stratified": stratified,
    "residual": residual,
}


@kernel
def pick(weights: Floats, points: Floats) -> Indices:
    """For each of the sorted points in [0, 1], the particle whose stretch of weight holds it."""
    # Rounding may leave the total just under a point; that point goes to the last possible one.
    last = len(weights) - 1
    while last > 0 and weights[last] == 0:
        last -= 1
    cumulative = np.cumsum(weights)
    cumulative[last] = np.inf
    ancestors = np.empty(len(points), np.int64)
    particle = point = 0
    # A merge without branches: which side moves next is a coin toss that no CPU can predict.
    while point < len(points):
        ancestors[point] = particle
        inside = points[point] < cumulative[particle]
        point += inside
        particle += 1 - inside
    return ancestors
