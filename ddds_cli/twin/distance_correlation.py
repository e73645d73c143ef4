"""Distance correlation (Székely, Rizzo and Bakirov 2007), by the usual biased estimator.

It takes O(n log n): in sorted order, sums of absolute differences are running sums. The dcor
package is this module's oracle, and not used here: importing it takes seconds, and aborts at times
when two fresh workers compile it at once.
"""

from math import sqrt

import numpy as np

from ddds_cli.arrays import Floats, Indices
from ddds_cli.jit import kernel


def distance_correlation(first: Floats, second: Floats) -> float:
    """Between 0 and 1. A constant series scores 0."""
    first, second = _standardised(first), _standardised(second)
    if not (first.any() and second.any()):
        return 0.0
    return _correlation(first, second, first.argsort(kind="stable"), second.argsort(kind="stable"))


@kernel
def _standardised(series: Floats) -> Floats:
    """Centred and scaled, which changes no correlation; all zeros if constant."""
    extent = series.max() - series.min()
    return np.zeros(len(series)) if extent == 0 else (series - series.mean()) / extent


@kernel
def _correlation(first: Floats, second: Floats, by_first: Indices, by_second: Indices) -> float:
    count = len(first)
    a, b = _distance_sums(first, by_first), _distance_sums(second, by_second)
    # The sum of all squared distances within a centred series is 2n times its sum of squares.
    first_variance = _centred_product(2 * count * (first * first).sum(), a, a)
    second_variance = _centred_product(2 * count * (second * second).sum(), b, b)
    products = _distance_products(first, second, by_first, by_second)
    covariance = max(_centred_product(products, a, b), 0.0)
    return min(sqrt(covariance / sqrt(first_variance * second_variance)), 1.0)


@kernel
def _distance_sums(series: Floats, order: Indices) -> Floats:
    """For each point, the sum of its distances to all others."""
    sums, total, below = np.empty(len(series)), series.sum(), 0.0
    for rank, point in enumerate(order):
        sums[point] = (2 * rank - len(series)) * series[point] + total - 2 * below
        below += series[point]
    return sums


@kernel
def _distance_products(xs: Floats, ys: Floats, by_x: Indices, by_y: Indices) -> float:
    """The sum of |Δx| |Δy| over all ordered pairs.

    Points are visited by rising x. A Fenwick tree over the ranks of y sums 1, x, y and xy of the
    earlier points below the present one, which gives the sign of every Δy.
    """
    count, products = len(xs), 0.0
    tree, earlier, ranks = np.zeros((count + 1, 4)), np.zeros(4), np.empty(count, np.int64)
    for rank, point in enumerate(by_y):
        ranks[point] = rank
    for point in by_x:
        x, y = xs[point], ys[point]
        terms, partners = (1.0, x, y, x * y), (x * y, -y, -x, 1.0)
        node = ranks[point]
        while node:
            for k in range(4):
                products += 2 * tree[node, k] * partners[k]
            node &= node - 1
        node = ranks[point] + 1
        while node <= count:
            for k in range(4):
                tree[node, k] += terms[k]
            node += node & -node
        for k in range(4):
            products -= earlier[k] * partners[k]
            earlier[k] += terms[k]
    return 2 * products


@kernel
def _centred_product(product_sum: float, a: Floats, b: Floats) -> float:
    """The sum of products of two doubly centred distance matrices with row sums `a` and `b`."""
    count = len(a)
    return float(product_sum - 2 * (a * b).sum() / count + a.sum() * b.sum() / count**2)
