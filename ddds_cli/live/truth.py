"""Scoring a run against a table of true values."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from itertools import islice
from math import nan
from pathlib import Path

import numpy as np

from ddds_cli.arrays import Floats
from ddds_cli.data.clock import Clock
from ddds_cli.data.rows import DELIMITERS, MAX_TITLE_LINES, Heading, located, split_cells
from ddds_cli.data.tables.lines import is_parquet, read_lines
from ddds_cli.data.tables.numbers import is_missing
from ddds_cli.data.tables.sources import file_source
from ddds_cli.errors import InputError, Place
from ddds_cli.live.history import History
from ddds_cli.notation.keys import match_key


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


def check_truth(path: Path, variables: tuple[str, ...]) -> None:
    """Refuse before the run a file that could never score it."""
    if not any(_header(line, variables)[0] for line in islice(_lines(path), MAX_TITLE_LINES)):
        raise _useless(path, "There is no column of a variable beside a `time`.", variables)


def read_truth(
    path: Path, history: History, variables: tuple[str, ...], clock: Clock
) -> dict[str, Floats]:
    """Per variable in the file, its true value at each of the history's times, or NaN."""
    index_of = {_instant(time): index for index, time in enumerate(history.times)}
    clock, after = replace(clock, heading=Heading(clock.heading.layout)), None
    columns: dict[str, int] = {}
    truth: dict[str, Floats] = {}
    for number, line in enumerate(_lines(path), 1):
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
        raise _useless(path, "No true value has the time of an estimate.", variables)
    return truth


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


def _lines(path: Path) -> Iterator[str]:
    source = file_source(str(path))
    if not is_parquet(source):
        return (line for line in read_lines(source) if isinstance(line, str))
    import pandas as pd

    try:
        return iter(pd.read_parquet(path).to_csv(index=False).splitlines())
    except (OSError, ValueError):
        raise InputError("The file is damaged.", "Write it again.", Place(str(path))) from None


def _useless(path: Path, cause: str, variables: tuple[str, ...]) -> InputError:
    remedy = f"Give a table with `time`, as in the data, and any of: {', '.join(variables)}."
    return InputError(cause, remedy, Place(str(path)))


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
