"""The score that an analysis ranks by, and how its values are written."""

from dataclasses import dataclass
from math import floor, isfinite, log10

import numpy as np

from ddds_cli.analysis.grid import Grid
from ddds_cli.analysis.statistics.intervals import is_constant, mean
from ddds_cli.contract.outputs import Score
from ddds_cli.errors import InputError, Place, suggest
from ddds_cli.notation.keys import fold
from ddds_cli.text import with_unit

UNKNOWN = "–"


@dataclass(frozen=True)
class Metric:
    name: str
    score: Score
    decimals: int

    @property
    def sign(self) -> int:
        """Multiplied by this, higher is better."""
        return -1 if self.score.better == "lower" else 1

    @property
    def is_ranked(self) -> bool:
        return self.score.better != "neither"

    @property
    def axis_label(self) -> str:
        return with_unit(self.score.label, self.score.unit)

    def text(self, value: float, sign: str = "") -> str:
        return f"{value:{sign}z.{self.decimals}f}" if isfinite(value) else UNKNOWN

    def span(self, low: float, high: float, sign: str = "") -> str:
        return f"[{self.text(low, sign)}, {self.text(high, sign)}]" if isfinite(high) else UNKNOWN


def metric_of(grid: Grid, name: str) -> Metric:
    """Written to three digits, or a few more if the cells differ only in those."""
    cells = mean(grid.values(name))
    cells = cells[np.isfinite(cells)]
    decimals = 2 - floor(log10(np.abs(cells).max(initial=0) or 0.1))
    if not is_constant(cells):
        decimals = max(decimals, min(1 - floor(log10(np.ptp(cells))), decimals + 2))
    return Metric(name, grid.scores[name], min(max(decimals, 0), 12))


def shown_metrics(grid: Grid, asked: str | None) -> list[Metric]:
    """The one to rank by, and after it its counterpart on or off the common grid."""
    name = grid.manifest.headline if asked is None else _known(grid, asked)
    names = [name]
    if on_grid := on_common_grid(grid, name):
        names = [on_grid, name] if asked is None else [name, on_grid]
    return [metric_of(grid, name) for name in names]


def on_common_grid(grid: Grid, name: str) -> str | None:
    """The score to use instead of one at the assimilation times, if `dt` is swept."""
    is_dcor = name in ("dcor", *(f"dcor_{variable}" for variable in grid.manifest.variables))
    counterpart = "dcor_grid" if is_dcor else f"grid_{name}"
    return counterpart if "dt" in grid.varied and counterpart in grid.scores else None


def grid_note(grid: Grid, name: str) -> str | None:
    """Why this score cannot be compared across `dt`."""
    if not (counterpart := on_common_grid(grid, name)):
        return None
    reason = (
        "fewer steps inflate a distance correlation"
        if counterpart == "dcor_grid"
        else "an estimate goes stale between steps"
    )
    return f"Across dt compare {counterpart}, not {name}: {reason}."


def _known(grid: Grid, asked: str) -> str:
    by_spelling = {fold(name): name for name in grid.scores}
    if name := asked if asked in grid.scores else by_spelling.get(fold(asked)):
        return name
    cause = f"The study `{grid.manifest.name}` has no such score."
    raise InputError(cause, suggest(asked, grid.scores), Place(f"--metric {asked}"))
