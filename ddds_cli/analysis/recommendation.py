"""Which setting to pick: the cheapest cell that is shown to be within a margin of the best.

The cell with the highest mean is not known to be the best, and its mean is flattered by having
been picked. So each cell's loss is bounded against every rival, with a Bonferroni allowance for
the number of cells, as in multiple comparisons with the best (Hsu).
"""

from collections import defaultdict
from dataclasses import dataclass
from math import ceil, isfinite
from typing import Any, Literal, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray
from scipy import special

from ddds_cli.analysis.grid import Grid
from ddds_cli.analysis.statistics.intervals import (
    ALPHA,
    ROUNDING,
    mean,
    quantiles,
    ratio,
    t_quantile,
)
from ddds_cli.arrays import Floats, Indices
from ddds_cli.errors import InputError, Place

# CPU times are noisy: a cell counts as dearer only if it takes this many times as long.
EQUAL_COST = 1.1
MAX_RIVALS = 200


@dataclass(frozen=True)
class Margin:
    """A loss too small to care about: in the score's unit, or as a share of the best score."""

    size: float
    relative: bool

    @classmethod
    def parse(cls, given: str | float) -> Self:
        text = str(given).strip()
        try:
            size = float(text.removesuffix("%"))
        except ValueError:
            size = 0.0
        if not (size > 0 and isfinite(size)):
            remedy = "Give a positive number in the score's unit, as 0.02, or a share, as 5%."
            raise InputError("This is not a margin.", remedy, Place(f"--margin {given}"))
        return cls(size / 100, True) if text.endswith("%") else cls(size, False)


class Losses(NamedTuple):
    """Per cell, how much worse than the best it is, with one-sided 95 % bounds."""

    seen: Floats
    low: Floats
    high: Floats
    needed: Floats  # replications to bring `high` within the margin; infinite if none would


@dataclass(frozen=True, eq=False)
class Contest:
    """The cells among which a user can choose, given what the real system is like."""

    given: dict[str, Any]
    cells: Indices
    score: Floats
    seconds: Floats
    margin: float
    losses: Losses
    on_front: NDArray[np.bool_]

    @property
    def verdicts(self) -> list[str]:
        bounds = [self.losses.high <= self.margin, self.losses.low > self.margin]
        return list(np.select(bounds, ["within", "worse"], "open").tolist())


@dataclass(frozen=True)
class Recommendation:
    """What to pick when the real system is as `given`.

    `status` is `shown` if the cell is shown to be within `margin` of the best, `undecided` if no
    cell is (then this one merely has the best mean), and `only` if there was nothing to choose.
    `cheaper_open` counts cheaper cells that are neither shown within the margin nor ruled out.
    """

    given: dict[str, Any]
    settings: dict[str, Any]
    status: Literal["shown", "undecided", "only"]
    cell: int
    score: float
    baseline: float | None
    seconds: float
    margin: float
    loss_at_most: float | None
    cheaper_open: int
    replications_needed: int | None


@dataclass(frozen=True)
class BudgetChoice:
    """The best mean within a CPU budget. `rivals` other cells within it may be as good."""

    given: dict[str, Any]
    settings: dict[str, Any] | None  # None if no cell fits; `seconds` is then the least there is
    score: float | None
    seconds: float
    rivals: int


def contests(grid: Grid, values: Floats, sign: int, margin: Margin) -> list[Contest]:
    """`sign` is 1 if a higher score is better, and -1 if a lower one is."""
    (seconds,) = quantiles(grid.values("seconds"), 0.5)
    conditions = [name for name in grid.varied if not grid.is_choice(name)]
    groups = defaultdict(list)
    for cell in np.flatnonzero(np.isfinite(values).any(1)):
        groups[tuple(grid.positions[name][cell] for name in conditions)].append(cell)
    found = []
    for _, members in sorted(groups.items()):
        cells = np.array(members)
        score = mean(values[cells])
        size = margin.size * (abs(float((sign * score).max())) if margin.relative else 1)
        given = {name: grid.levels_of(cells[0])[name] for name in conditions}
        losses = bound_losses(sign * values[cells], size)
        front = pareto_front(sign * score, seconds[cells])
        found.append(Contest(given, cells, score, seconds[cells], size, losses, front))
    return found


def bound_losses(merits: Floats, margin: float) -> Losses:
    """Of a row per cell, higher being better. A pair is compared on the truths that both have."""
    count, centre = len(merits), mean(merits)
    if count == 1:
        return Losses(*np.zeros((4, 1)))
    rivals = np.argsort(-centre, kind="stable")[:MAX_RIVALS]
    known = np.isfinite(merits).astype(float)
    own = np.nan_to_num(merits - mean(merits, 0))
    n = known @ known[rivals].T
    gap = ratio(known @ own[rivals].T - own @ known[rivals].T, n)
    gap[np.abs(gap) <= ROUNDING * np.abs(centre).max()] = 0
    squares = known @ own[rivals].T ** 2 + own**2 @ known[rivals].T - 2 * own @ own[rivals].T
    deviation = np.sqrt(ratio(np.maximum(squares - n * gap**2, 0), n - 1))
    confidence = 1 - ALPHA / (count - 1)
    half = t_quantile(n - 1, confidence) * deviation / np.sqrt(np.maximum(n, 1))
    # A lead over a rival may be luck, so the forecast does not count on it.
    reach = special.ndtri(confidence)
    needed = np.square(ratio(reach * deviation, margin - np.maximum(gap, 0)))
    needed += reach**2 / 2  # Guenther's allowance for Student's wider interval
    low, high = np.nan_to_num(gap - half, nan=0), gap + half
    for bound in (low, high, needed):
        bound[np.isnan(bound)] = np.inf
        bound[rivals, np.arange(len(rivals))] = 0  # a cell is not its own rival
    return Losses(centre.max() - centre, *(b.max(1, initial=0) for b in (low, high, needed)))


def pareto_front(merit: Floats, cost: Floats) -> NDArray[np.bool_]:
    """Whether each is better than all that cost no more."""
    order = np.lexsort((-merit, cost))
    best_before = np.maximum.accumulate(np.r_[-np.inf, merit[order][:-1]])
    on_front = np.zeros(len(merit), bool)
    on_front[order] = merit[order] > best_before
    return on_front


def recommend(grid: Grid, contest: Contest, baselines: Floats) -> Recommendation:
    """`baselines` has the mean score without data of every cell of the grid."""
    losses, seconds, verdicts = contest.losses, contest.seconds, np.array(contest.verdicts)
    within = verdicts == "within"
    eligible = within & (seconds <= EQUAL_COST * seconds[within].min()) if within.any() else True
    pick = int(np.argmin(np.where(eligible, losses.seen, np.inf)))
    cheaper = (verdicts == "open") & (EQUAL_COST * seconds < seconds[pick])
    needed = losses.needed[cheaper if within.any() else slice(None)].min(initial=np.inf)
    done = grid.runs["replication"].max() + 1
    baseline = float(baselines[contest.cells[pick]])
    return Recommendation(
        given=contest.given,
        settings=_chosen(grid, contest.cells[pick]),
        status="only" if len(within) == 1 else "shown" if within.any() else "undecided",
        cell=int(contest.cells[pick]),
        score=float(contest.score[pick]),
        baseline=baseline if isfinite(baseline) else None,
        seconds=float(seconds[pick]),
        margin=contest.margin,
        loss_at_most=float(losses.high[pick]) if isfinite(losses.high[pick]) else None,
        cheaper_open=int(cheaper.sum()),
        replications_needed=_round_up(max(needed, done + 1)) if isfinite(needed) else None,
    )


def best_within(grid: Grid, contest: Contest, merits: Floats, budget: float) -> BudgetChoice:
    fitting = np.flatnonzero(contest.seconds <= budget)
    if not fitting.size:
        return BudgetChoice(contest.given, None, None, float(contest.seconds.min()), 0)
    losses = bound_losses(merits[contest.cells[fitting]], contest.margin)
    best = int(losses.seen.argmin())
    rivals, pick = int((np.delete(losses.low, best) <= 0).sum()), fitting[best]
    score, seconds = float(contest.score[pick]), float(contest.seconds[pick])
    return BudgetChoice(contest.given, _chosen(grid, contest.cells[pick]), score, seconds, rivals)


def _chosen(grid: Grid, cell: int) -> dict[str, Any]:
    return {name: grid.levels_of(cell)[name] for name in grid.varied if grid.is_choice(name)}


def _round_up(number: float) -> int:
    """To two digits: the estimate is no finer."""
    unit: int = 10 ** max(len(str(ceil(number))) - 2, 0)
    return ceil(number / unit) * unit
