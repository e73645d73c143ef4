"""Weights, kept as logarithms so that a sharp likelihood cannot round them all to zero."""

from dataclasses import dataclass
from functools import lru_cache
from math import inf, log

import numpy as np

from ddds_cli.arrays import Floats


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
    peak = float(logs.max())
    if not peak < inf:
        logs = np.where(logs < inf, logs, -inf)
        peak = float(logs.max())
    if peak == -inf:
        return None, -inf
    logs = logs - peak
    shares = np.exp(logs)
    total = float(shares.sum())
    shares /= total
    logs -= log(total)
    # Not `shares @ shares`: BLAS sums in an order that depends on its number of threads.
    return Weights(shares, logs, 1 / float(np.square(shares).sum())), peak + log(total)
