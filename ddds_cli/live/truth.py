"""Scoring a run against a table of true values."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import datetime
from decimal import Decimal
from pathlib import Path

import numpy as np

from ddds_cli.arrays import Floats
from ddds_cli.data.clock import seconds_of
from ddds_cli.data.position import Position
from ddds_cli.errors import InputError, Place
from ddds_cli.live.history import History
from ddds_cli.notices import Notices
from ddds_cli.study.study import Study


@dataclass(frozen=True)
class Accuracy:
    """Of one variable, over the times that the estimates and the truth share."""

    times: int
    rmse: float
    coverage: float  # of the 90 % interval
    constant_rmse: float  # of the best constant, which only hindsight could know

    def __str__(self) -> str:
        return (
            f"RMSE {self.rmse:.3g} (the best constant has {self.constant_rmse:.3g}); the 90 % "
            f"interval holds {self.coverage:.0%} of {self.times:,} true values"
        )


def check_truth(study: Study, path: Path) -> None:
    from ddds_cli.data.truths import check_truths

    check_truths(study, path)


def read_truth(
    study: Study, path: Path, history: History, position: Position, notices: Notices
) -> dict[str, Floats]:
    """Per variable in the file, its true value at each of the history's times, or NaN."""
    from ddds_cli.data.truths import read_truths

    truths, clock = read_truths(study, path, None, position, notices), position.clock
    seconds = (
        seconds_of(time) if isinstance(time, datetime) else Decimal(repr(time)) * clock.tick()
        for time in history.times
    )
    frame = truths.at([float((time - truths.origin) / clock.unit_seconds) for time in seconds])
    if not frame.notna().any(axis=None):
        remedy = "Write its times as those of the data are written."
        raise InputError("No true value has the time of an estimate.", remedy, Place(str(path)))
    return {str(name): frame[name].to_numpy() for name in frame}


def accuracy_of(history: History, truth: Mapping[str, Floats]) -> dict[str, Accuracy]:
    scores = {}
    for name, values in truth.items():
        if (known := np.isfinite(values)).any():
            mean, low, high = history.band(name)[:, known]
            true = values[known]
            scores[name] = Accuracy(
                times=len(true),
                rmse=float(np.sqrt(np.mean((mean - true) ** 2))),
                coverage=float(np.mean((low <= true) & (true <= high))),
                constant_rmse=float(true.std()),
            )
    return scores
