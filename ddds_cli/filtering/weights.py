"""Weights, kept as logarithms so that a sharp likelihood cannot round them all to zero."""

from dataclasses import dataclass
from functools import lru_cache
from math import inf, log

import numpy as np

from ddds_cli.arrays import Floats
from ddds_cli.contract.stored import stored
from ddds_cli.jit import kernel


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


def weights_from_shares(shares: Floats, effective_size: float) -> Weights:
    with np.errstate(divide="ignore"):
        return Weights(shares, np.log(shares), effective_size)


def normalise(logs: Floats) -> tuple[Weights | None, float]:
    """The weights and the logarithm of their former sum; None if every particle is impossible.

    A log-weight that is NaN or infinite counts as impossible.
    """
    logs, peak = _below_peak(logs)
    if peak == -inf:
        return None, -inf
    shares = np.exp(logs)
    total, effective_size = _scale_to_one(shares, logs)
    return Weights(shares, logs, effective_size), peak + log(total)


@kernel
def _below_peak(logs: Floats) -> tuple[Floats, float]:
    peak = -inf
    for value in logs:
        if peak < value < inf:
            peak = value
    shifted = np.empty(len(logs))
    for i in range(len(logs)):
        shifted[i] = logs[i] - peak if logs[i] < inf else -inf
    return shifted, peak


@kernel
def _scale_to_one(shares: Floats, logs: Floats) -> tuple[float, float]:
    total = squares = 0.0
    for share in shares:
        total += share
        squares += share * share
    log_total = log(total)
    for i in range(len(shares)):
        shares[i] *= 1 / total
        logs[i] -= log_total
    return total, total * total / squares
