"""Weights, kept as logarithms so that a sharp likelihood cannot round them all to zero."""

from dataclasses import dataclass
from functools import lru_cache
from math import inf, log

import numpy as np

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
    total, squares = float(shares.cumsum()[-1]), float(np.add.reduce(shares * shares))
    shares *= 1 / total
    logs -= log(total)
    return Weights(shares, logs, total * total / squares), peak + log(total)


def normalise_rows(logs: Floats, peaks: Floats) -> tuple[Floats, Floats, Floats]:
    """`normalise` for each row, to the bit: the shares, the effective sizes and the log-sums.

    `peaks` are the rows' greatest values, and must be finite.
    """
    shares = np.exp(logs - peaks[:, None])
    # Down the columns numpy adds in order, as `cumsum` does, but for all of them at once.
    totals = np.add.reduce(shares.T.copy()) if len(shares) > 1 else shares.cumsum()[-1:]
    squares = np.add.reduce(shares * shares, axis=1)
    shares *= 1 / totals[:, None]
    log_totals = list(map(log, totals.tolist()))  # numpy's own may round otherwise
    return shares, totals * totals / squares, peaks + log_totals
