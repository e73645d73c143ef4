"""Tukey's test of all pairs of levels, and its digest: letter groups and where the gain ends."""

from dataclasses import dataclass
from string import ascii_lowercase
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ddds_cli.analysis.statistics.intervals import ALPHA, ROUNDING, Means, means
from ddds_cli.analysis.statistics.studentized import critical_range, tail
from ddds_cli.arrays import Floats

MAX_LEVELS = 200


@dataclass(frozen=True, eq=False)
class Tukey:
    """Each array is square: at [a, b] it compares level b with level a, as b - a."""

    difference: Floats
    half_width: Floats  # of intervals that hold all together with 95 % confidence
    p_adjusted: Floats

    @property
    def significant(self) -> NDArray[np.bool_]:
        return self.p_adjusted < ALPHA


@dataclass(frozen=True, eq=False)
class Comparison:
    """The levels that have runs. There is no `test` of too few levels or runs, or too many."""

    factor: str
    levels: list[Any]
    means: Means
    baseline: Floats
    test: Tukey | None


def compare(
    factor: str, levels: list[Any], samples: Floats, baselines: Floats, paired: bool
) -> Comparison:
    kept = np.flatnonzero(np.isfinite(samples).any(1))
    samples = samples[kept]
    test = tukey(samples, paired) if 2 <= len(kept) <= MAX_LEVELS else None
    baseline = means(baselines[kept]).mean
    return Comparison(factor, [levels[index] for index in kept], means(samples), baseline, test)


def tukey(samples: Floats, blocked: bool) -> Tukey | None:
    """Of a row per level. If `blocked`, each column is a block; else this is Tukey-Kramer."""
    if blocked:
        samples = samples[:, np.isfinite(samples).all(0)]
    levels, (n, centre, *_) = len(samples), means(samples)
    residuals = samples - centre[:, None]
    if blocked:
        residuals -= residuals.mean(0)
    freedom = int((levels - 1) * (n[0] - 1) if blocked else n.sum() - levels)
    if freedom < 1:
        return None
    variance = np.nansum(np.square(residuals)) / freedom
    error = np.sqrt(variance / 2 * np.add.outer(1 / n, 1 / n))
    difference = centre - centre[:, None]
    difference[np.abs(difference) <= ROUNDING * np.abs(centre).max()] = 0
    a, b = np.nonzero(np.triu(difference))
    p_adjusted = np.ones_like(difference)
    with np.errstate(divide="ignore"):  # levels may differ by exactly the same on every truth
        ranges = np.abs(difference[a, b]) / error[a, b]
    p_adjusted[a, b] = p_adjusted[b, a] = tail(ranges, levels, freedom)
    return Tukey(difference, critical_range(ALPHA, levels, freedom) * error, p_adjusted)


def letter_groups(test: Tukey, sign: int) -> list[str]:
    """Two levels share a letter exactly if they do not differ significantly. `a` has the best."""
    order = np.argsort(-sign * test.difference[0], kind="stable")
    alike = ~test.significant[np.ix_(order, order)]
    uncovered, groups = alike.copy(), []
    while uncovered.any():
        group = list(np.argwhere(uncovered)[0])
        fitting = alike[group[0]] & alike[group[1]]
        for level in range(len(order)):
            if fitting[level]:
                group.append(level)
                fitting &= alike[level]
        uncovered[np.ix_(group, group)] = False
        groups.append(set(order[group]))
    count = len(ascii_lowercase)
    names = [f"{ascii_lowercase[i % count]}{i // count or ''}" for i in range(len(groups))]
    return [
        "".join(name for name, group in zip(names, groups, strict=True) if level in group)
        for level in range(len(order))
    ]


def plateau(test: Tukey, sign: int, order: list[int]) -> tuple[int, float]:
    """Going through `order`: the level after the last one that a later level beats significantly.

    Also the largest gain beyond it that the intervals leave possible.
    """
    pairs = np.ix_(order, order)
    gain = sign * test.difference[pairs]
    beaten = np.flatnonzero(np.triu(test.significant[pairs] & (gain > 0)).any(1))
    start = int(beaten[-1]) + 1 if beaten.size else 0
    possible = (gain + test.half_width[pairs])[start, start + 1 :]
    return order[start], float(possible.max(initial=0))
