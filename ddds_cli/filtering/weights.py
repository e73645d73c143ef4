"""Weights, kept as logarithms so that a sharp likelihood cannot round them all to zero."""

from dataclasses import dataclass
from functools import lru_cache
from math import inf, log

import numpy as np

from ddds_cli import jit
from ddds_cli.arrays import Floats
from ddds_cli.contract.stored import stored


@stored
@dataclass(frozen=True)
class Weights:
    """Weights that sum to 1, with their logarithms and effective sample size."""

    shares: Floats
    logs: Floats
    effective_size: float


@lru_cache(maxsize=2)
def equal_weights(count: int) -> Weights:
    shares, logs = np.full(count, 1 / count), np.full(count, -log(count))
    shares.flags.writeable = logs.flags.writeable = False
    return Weights(shares, logs, float(count))


def normalise(logs: Floats) -> tuple[Weights | None, float]:
    """The weights and the logarithm of their former sum; None if every particle is impossible.

    A log-weight that is NaN or infinite counts as impossible.
    """
    if not (peak := float(logs[logs.argmax()])) < inf:
        return normalise(np.where(logs < inf, logs, -inf))
    if peak == -inf:
        return None, -inf
    logs = np.subtract(logs, peak, dtype=float)
    shares = np.exp(logs)
    total, squares = (_scale_by_kernel if jit.is_running() else _scale_to_one)(shares, logs)
    return Weights(shares, logs, total * total / squares), peak + log(total)


def _scale_to_one(shares: Floats, logs: Floats) -> tuple[float, float]:
    """In place. Gives the former sums of the shares and of their squares, added in order."""
    total, squares = float(shares.cumsum()[-1]), float((shares * shares).cumsum()[-1])
    shares *= 1 / total
    logs -= log(total)
    return total, squares


@jit.kernel
def _scale_by_kernel(shares: Floats, logs: Floats) -> tuple[float, float]:
    total = squares = 0.0
    for i in range(len(shares)):
        total += shares[i]
        squares += shares[i] * shares[i]
    log_total = log(total)
    for i in range(len(shares)):
        shares[i] *= 1 / total
        logs[i] -= log_total
    return total, squares


def normalise_rows(logs: Floats, peaks: Floats) -> tuple[Floats, Floats, Floats]:
    """`normalise` for each row, to the bit: the shares, the effective sizes and the log-sums.

    `peaks` are the rows' greatest values, and must be finite.
    """
    shares = np.exp(logs - peaks[:, None])
    # Down the columns of a table numpy adds in order, as `cumsum` does, but all columns at once.
    table = np.empty((shares.shape[1], 2, len(shares)))
    table[:, 0] = shares.T
    np.square(table[:, 0], out=table[:, 1])
    totals, squares = np.add.reduce(table)
    shares *= 1 / totals[:, None]
    log_totals = list(map(log, totals.tolist()))  # numpy's own may round otherwise
    return shares, totals * totals / squares, peaks + log_totals
