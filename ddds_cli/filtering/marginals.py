"""The distribution of each variable in a weighted cloud."""

from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from ddds_cli.arrays import Floats
from ddds_cli.contract.model import Columns
from ddds_cli.filtering.ordering import Order, sort_order
from ddds_cli.jit import inlined, kernel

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
        order = sort_order(self.samples)
        self.summary, self._half_spread = _summarise(self.samples, order, weights)

    def __getitem__(self, name: str) -> Estimate:
        if name not in self.names:
            raise KeyError(name)
        return Estimate(*self.summary[self.names.index(name)].tolist())

    def __iter__(self) -> Iterator[str]:
        return iter(self.names)

    def __len__(self) -> int:
        return len(self.names)

    def only(self, names: Sequence[str]) -> "Marginals":
        if len(names) == len(self.names):
            return self
        return Marginals(names, dict(zip(self.names, self.samples, strict=True)), self.weights)

    def crps(self, outcomes: Floats) -> Floats:
        """Per variable, the continuous ranked probability score E|X - y| - E|X - X'| / 2."""
        return _crps(self.samples, self.weights, self._half_spread, outcomes)


@kernel
def _summarise(samples: Floats, order: Order, weights: Floats) -> tuple[Floats, Floats]:
    rows, count = samples.shape
    summary, half_spread, cumulative = np.empty((rows, 3)), np.empty(rows), np.empty(count)
    # Sums run over distances from a possible particle, so that a constant stays exactly constant.
    anchor = 0
    while weights[anchor] == 0:
        anchor += 1
    for row in range(rows):
        values, ranked = samples[row], order[row]
        origin = values[anchor]
        below = mean = moment = 0.0
        for rank in range(count):
            weight = weights[ranked[rank]]
            if weight > 0:  # an impossible particle may hold NaN
                term = weight * (values[ranked[rank]] - origin)
                mean += term
                moment += term * (2 * below + weight)
                below += weight
            cumulative[rank] = below
        summary[row, 0] = origin + mean
        summary[row, 1] = values[ranked[_first_reaching(cumulative, _TAIL)]]
        summary[row, 2] = values[ranked[_first_reaching(cumulative, 1 - _TAIL)]]
        half_spread[row] = moment - mean
    return summary, half_spread


@inlined
def _first_reaching(cumulative: Floats, share: float) -> int:
    low, high = 0, len(cumulative) - 1
    while low < high:
        middle = (low + high) // 2
        low, high = (middle + 1, high) if cumulative[middle] < share - _ROUNDING else (low, middle)
    return low


@kernel
def _crps(samples: Floats, weights: Floats, half_spread: Floats, outcomes: Floats) -> Floats:
    scores = np.empty(len(outcomes))
    for row in range(len(outcomes)):
        values, outcome, distance = samples[row], outcomes[row], 0.0
        for particle in range(len(weights)):
            if weights[particle] > 0:
                distance += weights[particle] * abs(values[particle] - outcome)
        scores[row] = distance - half_spread[row]
    return scores
