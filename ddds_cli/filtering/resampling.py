"""The four classic resamplers (Douc, Cappé and Moulines 2005).

Each takes weights that sum to 1 and returns `count` ancestor indices. Particle i has
`count * weights[i]` offspring on average, and none if its weight is zero.
"""

from collections.abc import Callable, Mapping
from typing import Literal

import numpy as np
from numpy import uint32, uint64
from numpy.random import Generator
from numpy.typing import NDArray

from ddds_cli import jit
from ddds_cli.arrays import Floats, Indices

Scheme = Literal["multinomial", "systematic", "stratified", "residual"]
Resampler = Callable[[Floats, int, Generator], Indices]


def multinomial(weights: Floats, count: int, rng: Generator) -> Indices:
    return pick(weights, rng.random(count))


def systematic(weights: Floats, count: int, rng: Generator) -> Indices:
    return pick(weights, (np.arange(count) + rng.random(1)) / count)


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


def pick(weights: Floats, points: Floats) -> Indices:
    """For each point in [0, 1], the particle whose stretch of the cumulative weight holds it.

    Both may have a row per cloud. Rounding may leave the total just under a point; that point goes
    to the last possible particle.
    """
    ancestors, count = np.empty(points.shape, np.int64), weights.shape[-1]
    if jit.is_running():
        cumulative, guide = np.empty(count), np.empty(2 * count + 2, uint32)
        flat = weights.flatten()  # a copy, or read-only weights would be compiled for anew
        _pick_by_guide(flat, points.ravel(), cumulative, guide, ancestors.ravel())
        return ancestors
    totals = weights.cumsum(axis=-1)
    if weights.ndim == 1:
        ancestors = totals.searchsorted(points, "right")
    else:
        for row, total in enumerate(totals):
            ancestors[row] = total.searchsorted(points[row], "right")
    last = count - 1 - (weights[..., ::-1] > 0).argmax(axis=-1, keepdims=True)
    return np.minimum(ancestors, last, out=ancestors)


@jit.kernel
def _pick_by_guide(
    weights: Floats, points: Floats, cumulative: Floats, guide: NDArray[uint32], ancestors: Indices
) -> None:
    """A guide table (Chen and Asau 1974) says, for each of many equal slots, where to search."""
    count, slots = len(cumulative), len(guide) - 2
    clouds = len(weights) // count
    draws = len(points) // clouds
    for cloud in range(clouds):
        first, last = cloud * count, count - 1
        while last > 0 and weights[first + last] == 0:
            last -= 1
        for slot in range(slots + 2):
            guide[slot] = 0
        total = 0.0
        for particle in range(last):
            total += weights[uint64(first + particle)]
            cumulative[particle] = total
            guide[uint32((total if total < 1 else 1.0) * slots) + uint32(1)] = particle + 1
        cumulative[last] = np.inf
        start = uint32(0)
        for slot in range(slots + 1):
            start = guide[slot] if guide[slot] > start else start
            guide[slot] = start
        for draw in range(draws):
            index = uint64(cloud * draws + draw)
            found = uint64(guide[uint32(points[index] * slots)])
            found += uint64(cumulative[found] <= points[index])  # mostly enough, and no branch
            while cumulative[found] <= points[index]:
                found += uint64(1)
            ancestors[index] = found
