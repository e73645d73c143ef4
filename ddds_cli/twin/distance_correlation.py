"""Distance correlation (Székely, Rizzo and Bakirov 2007), by the usual biased estimator."""

from math import sqrt

import numpy as np

from ddds_cli.arrays import Floats
from ddds_cli.jit import kernel

# Up to here the plain O(n²) sum takes less time than importing the dcor package does.
LONG_SERIES = 20_000


def distance_correlation(first: Floats, second: Floats) -> float:
    """Between 0 and 1. A constant series scores 0."""
    first, second = _standardised(first), _standardised(second)
    if not (first.any() and second.any()):
        return 0.0
    if len(first) <= LONG_SERIES:
        return _by_all_pairs(first, second)
    import dcor

    return float(dcor.distance_correlation(first, second, method="mergesort"))


@kernel
def _standardised(series: Floats) -> Floats:
    """Centred and scaled, which changes no correlation; all zeros if constant."""
    extent = series.max() - series.min()
    return np.zeros(len(series)) if extent == 0 else (series - series.mean()) / extent


@kernel
def _by_all_pairs(first: Floats, second: Floats) -> float:
    count = len(first)
    # Per point, sums over all others. The inner loop then adds elementwise, which vectorises.
    a, b, ab = np.zeros(count), np.zeros(count), np.zeros(count)
    for i in range(count):
        x, y = first[i], second[i]
        for j in range(count):
            dx, dy = abs(first[j] - x), abs(second[j] - y)
            a[j] += dx
            b[j] += dy
            ab[j] += dx * dy
    # The sum of all squared distances within a centred series is 2n times its sum of squares.
    first_variance = _centred_product(2 * count * (first * first).sum(), a, a)
    second_variance = _centred_product(2 * count * (second * second).sum(), b, b)
    covariance = max(_centred_product(ab.sum(), a, b), 0.0)
    return min(sqrt(covariance / sqrt(first_variance * second_variance)), 1.0)


@kernel
def _centred_product(product_sum: float, a: Floats, b: Floats) -> float:
    """The sum of products of two doubly centred distance matrices with row sums `a` and `b`."""
    count = len(a)
    return float(product_sum - 2 * (a * b).sum() / count + a.sum() * b.sum() / count**2)
