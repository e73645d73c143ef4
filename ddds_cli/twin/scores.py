"""The scores that every model gets."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ddds_cli.arrays import Floats
from ddds_cli.contract.model import Model
from ddds_cli.contract.outputs import Score
from ddds_cli.twin.distance_correlation import distance_correlation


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


def declared_scores(model: type[Model[Any]]) -> dict[str, Score]:
    """Every score of a run of this model, in the order of the columns."""
    scores = {
        "dcor": Score("Distance correlation", "higher"),
        "dcor_grid": Score("Distance correlation on the common grid", "higher"),
        **model.scores,
    }
    for name, unit in model.variables.items():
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
