"""Scoring a run against a table of true values."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from math import nan
from pathlib import Path

import numpy as np

from ddds_cli.arrays import Floats
from ddds_cli.errors import InputError, Place
from ddds_cli.live.clock import Clock
from ddds_cli.live.history import History
from ddds_cli.live.lines import read_lines
from ddds_cli.live.numbers import is_missing
from ddds_cli.live.rows import DELIMITERS, Heading, located, split_cells
from ddds_cli.live.sources import file_source
from ddds_cli.study.keys import match_key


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


def read_truth(
    path: Path, history: History, variables: tuple[str, ...], clock: Clock
) -> dict[str, Floats]:
    """Per variable in the file, its true value at each of the history's times, or NaN."""
    index_of = {_instant(time): index for index, time in enumerate(history.times)}
    clock, after = replace(clock, heading=Heading(clock.heading.layout)), None
    columns: dict[str, int] = {}
    truth: dict[str, Floats] = {}
    for number, line in enumerate(read_lines(file_source(str(path))), 1):
        assert isinstance(line, str)
        try:
            if not columns:
                columns, clock.heading.delimiter = _header(line, variables)
                truth = {v: np.full(len(history.times), nan) for v in variables if v in columns}
                continue
            cells = dict(enumerate(split_cells(line, clock.heading.delimiter)))
            if not any(cells.values()):
                continue
            after, stamp = clock.read(cells.get(columns["time"], ""), "time", after)
            if (index := index_of.get(_instant(stamp.value))) is not None:
                for name, values in truth.items():
                    values[index] = _number(cells.get(columns[name], ""), name, clock)
        except InputError as error:
            raise located(error, Place(str(path), number)) from None
    if not any(np.isfinite(values).any() for values in truth.values()):
        remedy = f"Give a CSV file with `time`, as in the data, and any of: {', '.join(variables)}."
        raise InputError("No true value matches an estimate.", remedy, Place(str(path)))
    return truth


def accuracy_of(history: History, truth: Mapping[str, Floats]) -> dict[str, Accuracy]:
    scores = {}
    for name, values in truth.items():
        if (known := np.isfinite(values)).any():
            mean, low, high = (history.column(name + end)[known] for end in ("", "_low", "_high"))
            true = values[known]
            scores[name] = Accuracy(
                times=len(true),
                rmse=float(np.sqrt(np.mean((mean - true) ** 2))),
                coverage=float(np.mean((low <= true) & (true <= high))),
                constant_rmse=float(true.std()),
            )
    return scores


def _header(line: str, variables: tuple[str, ...]) -> tuple[dict[str, int], str]:
    for delimiter in DELIMITERS:
        names = [match_key(cell, ("time", *variables)) for cell in split_cells(line, delimiter)]
        columns = {name: index for index, name in enumerate(names) if name}
        if "time" in columns and len(columns) > 1:
            return columns, delimiter
    return {}, ","


def _number(text: str, column: str, clock: Clock) -> float:
    if is_missing(text):
        return nan
    return float(clock.numbers.require(text, column, clock.heading.delimiter))


def _instant(time: float | datetime) -> float | datetime:
    """In one zone, Python takes the two passes through a repeated hour for equal."""
    return time.astimezone(UTC) if isinstance(time, datetime) and time.tzinfo else time
