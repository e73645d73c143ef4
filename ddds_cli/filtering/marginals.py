"""The distribution of each variable in a weighted cloud."""

from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from ddds_cli.arrays import Floats, Indices
from ddds_cli.filtering.model import Columns
from ddds_cli.jit import kernel

INTERVAL_LEVEL = 0.9
_TAIL = (1 - INTERVAL_LEVEL) / 2
_ROUNDING = 1e-12


class Estimate(NamedTuple):
    """The posterior mean, and the ends of the central 90 % interval."""

    mean: float
    low: float
    high: float


class Marginals(Mapping[str, Estimate]):
    """Maps each variable to its `Estimate`.

    `samples` has a row per variable and a column per particle; `summary` has a row per variable
    with the fields of `Estimate`.
    """

    def __init__(self, names: Sequence[str], columns: Columns, weights: Floats) -> None:
        self.names = names
        self.weights = weights
        self.samples = np.empty((len(names), len(weights)))
        for row, name in enumerate(names):
            self.samples[row] = columns[name]
        keys = _sort_keys(self.samples.view(np.int64))
        keys.sort()
        self.summary, self._half_spread = _summarise(self.samples, keys, weights)

    def __getitem__(self, name: str) -> Estimate:
        if name not in self.names:
            raise KeyError(name)
        return Estimate(*self.summary[self.names.index(name)].tolist())

    def __iter__(self) -> Iterator[str]:
        return iter(self.names)

    def __len__(self) -> int:
        return len(self.names)

    def crps(self, outcomes: Floats) -> Floats:
        """Per variable, the continuous ranked probability score E|X - y| - E|X - X'| / 2."""
        return _crps(self.samples, self.weights, self._half_spread, outcomes)


@kernel
def _index_mask(count: int) -> int:
    mask = 0
    while mask < count - 1:
        mask = 2 * mask + 1
    return mask


@kernel
def _sort_keys(float_bits: Indices) -> Indices:
    """Integers that sort as the floats do, with the particle's index in their lowest bits.

    Sorting these is several times as fast as `argsort`, and orders ties alike on every CPU. Only
    values that agree in their first eight digits can change places.
    """
    mask = _index_mask(float_bits.shape[1])
    keys = np.empty_like(float_bits)
    for row in range(float_bits.shape[0]):
        for particle in range(float_bits.shape[1]):
            bits = float_bits[row, particle]
            ordered = bits ^ ((bits >> 63) & 0x7FFF_FFFF_FFFF_FFFF)
            keys[row, particle] = (ordered & ~mask) | particle
    return keys


@kernel
def _summarise(samples: Floats, keys: Indices, weights: Floats) -> tuple[Floats, Floats]:
    rows, count = samples.shape
    mask = _index_mask(count)
    summary, half_spread = np.empty((rows, 3)), np.empty(rows)
    # Sums run over distances from a possible particle, so that a constant stays exactly constant.
    anchor = 0
    while weights[anchor] == 0:
        anchor += 1
    for row in range(rows):
        values, order = samples[row], keys[row]
        origin = values[anchor]
        below = mean = spread = 0.0
        low = high = 0
        for rank in range(count):
            particle = np.uint64(order[rank] & mask)
            weight = weights[particle]
            term = weight * (values[particle] - origin) if weight > 0 else 0.0
            mean += term
            spread += term * (2 * below + weight - 1)
            below += weight
            low += below < _TAIL - _ROUNDING
            high += below < 1 - _TAIL - _ROUNDING
        summary[row, 0] = origin + mean
        summary[row, 1] = values[order[low] & mask]
        summary[row, 2] = values[order[high] & mask]
        half_spread[row] = spread
    return summary, half_spread


@kernel
def _crps(samples: Floats, weights: Floats, half_spread: Floats, outcomes: Floats) -> Floats:
    scores = np.empty(len(outcomes))
    for row in range(len(outcomes)):
        distance = 0.0
        for particle in range(len(weights)):
            weight = weights[particle]
            distance += weight * abs(samples[row, particle] - outcomes[row]) if weight > 0 else 0.0
        scores[row] = distance - half_spread[row]
    return scores
