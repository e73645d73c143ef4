"""The scores that every model gets."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ddds_cli.arrays import Floats
from ddds_cli.contract.model import Model
from ddds_cli.contract.outputs import Chart, Score
from ddds_cli.study.cell import Cell
from ddds_cli.study.study import Study
from ddds_cli.twin.distance_correlation import distance_correlation
from ddds_cli.twin.forecasts import forecast_scores


@dataclass(frozen=True)
class Track:
    """A run's estimates beside the truth. Arrays have a row per variable, a column per time."""

    variables: Sequence[str]
    times: Floats
    truth: Floats
    estimate: Floats
    low: Floats
    high: Floats
    crps: Floats

    def held_at(self, times: Floats, prior: Floats) -> Floats:
        """The latest estimate at each of these times, and the prior mean before the first."""
        latest = np.searchsorted(self.times, times, side="right")
        return np.column_stack([prior, self.estimate]).take(latest, axis=1)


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


def score_track(track: Track, grid_truth: Floats, grid_estimate: Floats) -> dict[str, float]:
    by_variable: Mapping[str, list[float]] = {
        "dcor": list(map(distance_correlation, track.truth, track.estimate)),
        "rmse": _rmse(track.truth, track.estimate),
        "grid_rmse": _rmse(grid_truth, grid_estimate),
        "crps": track.crps.mean(axis=1).tolist(),
        "coverage": ((track.low <= track.truth) & (track.truth <= track.high)).mean(1).tolist(),
    }
    count = len(track.variables)
    return {
        "dcor": sum(by_variable["dcor"]) / count,
        "dcor_grid": sum(map(distance_correlation, grid_truth, grid_estimate)) / count,
    } | {
        f"{kind}_{name}": value
        for kind, values in by_variable.items()
        for name, value in zip(track.variables, values, strict=True)
    }


def constant_variables(track: Track) -> list[str]:
    """Those whose truth or estimate never changes, and which therefore have a dCor of 0."""
    constant = (np.ptp(track.truth, axis=1) == 0) | (np.ptp(track.estimate, axis=1) == 0)
    return [name for name, flag in zip(track.variables, constant, strict=True) if flag]


def _rmse(truth: Floats, estimate: Floats) -> list[float]:
    return list(np.sqrt(np.square(estimate - truth).mean(axis=1)).tolist())
