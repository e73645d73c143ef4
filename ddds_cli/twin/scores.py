"""The scores that every model gets."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import compress
from typing import Any

import numpy as np

from ddds_cli.arrays import Floats
from ddds_cli.contract.model import Model
from ddds_cli.contract.outputs import Chart, Score
from ddds_cli.study.cell import Cell
from ddds_cli.study.study import Study
from ddds_cli.twin.distance_correlation import distance_correlations
from ddds_cli.twin.forecasts import forecast_scores


@dataclass(frozen=True)
class Track:
    """The estimates of some runs beside their truths, by run, variable and time."""

    variables: Sequence[str]
    times: Floats
    truth: Floats
    prior: Floats  # the mean before the first time
    estimate: Floats
    low: Floats
    high: Floats
    crps: Floats

    def held_at(self, times: Floats) -> Floats:
        """The latest estimate at each of these times."""
        latest = np.searchsorted(self.times, times, side="right")
        return np.concatenate([self.prior, self.estimate], axis=2).take(latest, axis=2)


@dataclass(frozen=True)
class Outputs:
    """What the runs of a study are scored by, and what they store beside."""

    variables: Mapping[str, str]
    scores: Mapping[str, Score]  # in the order of the columns
    headline: str
    tables: Mapping[str, Mapping[str, type]]
    charts: Sequence[Chart]


def outputs_of(study: Study) -> Outputs:
    """A history has only some of the variables, and nothing for the model's own scores."""
    model, cell = study.model, next(study.cells())
    variables = scored_variables(cell)
    scores = _scores(variables, {} if cell.recording else model.scores)
    if cell.forecast:
        scores |= forecast_scores(
            variables | {n: model.sensors[n] for n in forecast_counters(cell)}
        )
    if not cell.recording:
        return Outputs(variables, scores, model.headline, model.tables, model.charts)
    headline = model.headline if model.headline in scores else f"rmse_{next(iter(variables))}"
    return Outputs(variables, scores, headline, {}, ())


def scored_variables(cell: Cell) -> dict[str, str]:
    variables = cell.source.load().variables
    return {n: u for n, u in variables.items() if not cell.recording or n in cell.recording.levels}


def forecast_counters(cell: Cell) -> list[str]:
    counters = cell.source.load().counters
    return [name for name in counters if not cell.recording or name in cell.recording.totals]


def declared_scores(model: type[Model[Any]]) -> dict[str, Score]:
    """Every score of a run of this model against a simulated truth."""
    return _scores(model.variables, model.scores)


def _scores(variables: Mapping[str, str], own: Mapping[str, Score]) -> dict[str, Score]:
    scores = {
        "dcor": Score("Distance correlation", "higher"),
        "dcor_grid": Score("Distance correlation on the common grid", "higher"),
        **own,
    }
    for name, unit in variables.items():
        scores |= {
            f"dcor_{name}": Score(f"Distance correlation of {name}", "higher"),
            f"rmse_{name}": Score(f"RMSE of {name}", "lower", unit),
            f"grid_rmse_{name}": Score(f"RMSE of {name} on the common grid", "lower", unit),
            f"crps_{name}": Score(f"CRPS of {name}", "lower", unit),
            f"coverage_{name}": Score(f"Coverage of {name}", "neither"),
        }
    return scores


def score_track(track: Track, grid: Floats, grid_truth: Floats) -> list[dict[str, float]]:
    """The scores of each run."""
    grid_estimate = track.held_at(grid)
    by_variable = {
        "dcor": distance_correlations(track.truth, track.estimate),
        "rmse": _rmse(track.truth, track.estimate),
        "grid_rmse": _rmse(grid_truth, grid_estimate),
        "crps": track.crps.mean(axis=2),
        "coverage": ((track.low <= track.truth) & (track.truth <= track.high)).mean(axis=2),
    }
    overall = by_variable["dcor"], distance_correlations(grid_truth, grid_estimate)
    names = ["dcor", "dcor_grid", *(f"{kind}_{v}" for kind in by_variable for v in track.variables)]
    table = np.column_stack([*(scores.mean(axis=1) for scores in overall), *by_variable.values()])
    return [dict(zip(names, row, strict=True)) for row in table.tolist()]


def constant_variables(track: Track) -> list[str]:
    """Per run, those whose truth or estimate never changes, and which so have a dCor of 0."""
    constant = (np.ptp(track.truth, axis=2) == 0) | (np.ptp(track.estimate, axis=2) == 0)
    return [",".join(compress(track.variables, flags)) for flags in constant.tolist()]


def _rmse(truth: Floats, estimate: Floats) -> Floats:
    errors: Floats = np.sqrt(np.square(estimate - truth).mean(axis=2))
    return errors
