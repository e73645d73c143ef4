"""Playing the real system: a twin run's truth and sensors, as lines of the protocol."""

import csv
import io
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack
from math import inf, isnan
from os import PathLike
from pathlib import Path
from typing import Any

from ddds_cli.contract.observation import Observation
from ddds_cli.data.clock import time_unit_of
from ddds_cli.data.layout import usual_header
from ddds_cli.data.tables.protocol import with_checksum
from ddds_cli.errors import InputError
from ddds_cli.live.output import check_writable, writing
from ddds_cli.study.choice import only_cell, open_study
from ddds_cli.study.data_section import seconds_in
from ddds_cli.study.study import Study
from ddds_cli.twin.streams import Purpose, stream


def emulate(
    study: Study | str | PathLike[str],
    *,
    speed: float = 1.0,
    replication: int = 0,
    truth: str | PathLike[str] | None = None,
    checksums: bool = False,
) -> Iterator[str]:
    """The lines that a device would send, each when it is due, up to the study's horizon.

    The clock starts when the first line is asked for. `speed` 2 is twice real time; 0 or infinity
    never waits. `truth` is a CSV file that gets the true variables as time passes.
    """
    if not speed >= 0 or replication < 0:
        raise InputError("The speed and the replication cannot be negative.", "Use 0 or more.")
    if truth is not None:
        check_writable(Path(truth), "--truth")
    study = open_study(study)
    cell = only_cell(study)
    world, schedule = cell.true_model, cell.twin_settings.schedule
    history = world.simulate(schedule, stream(study.options, cell, replication, Purpose.TRUTH))
    sensor_stream = stream(study.options, cell, replication, Purpose.SENSORS)
    observations = world.observe(history, schedule, cell.twin_settings.noise, sensor_stream)
    true_values = history.values_at(schedule.edges[1:])
    seconds_per_unit = float(seconds_in(time_unit_of(study)) or 1) / (speed or inf)
    seal: Callable[[str], str] = with_checksum if checksums else str

    def play() -> Iterator[str]:
        with ExitStack() as stack, writing(truth):
            log = None if truth is None else stack.enter_context(Path(truth).open("w", 1, "utf-8"))
            if log:
                log.write(_line(["time", *world.variables]) + "\n")
            started = time.monotonic()
            yield seal(_line(usual_header(study)))
            for index, observation in enumerate(observations):
                *early, last = _rows(observation, study)
                for row in early:
                    _sleep_until(started + row[0] * seconds_per_unit)
                    yield seal(_line(row))
                _sleep_until(started + observation.end * seconds_per_unit)
                if log:  # before the line, so that no estimate is ever ahead of its truth
                    values = [true_values[name][index] for name in world.variables]
                    log.write(_line([observation.end, *values]) + "\n")
                yield seal(_line(last))

    return play()


def _rows(observation: Observation, study: Study) -> list[list[Any]]:
    end, values = observation.end, observation.values
    if not study.model.event_kinds:
        return [[end, *(values.get(sensor, "") for sensor in study.model.sensors)]]
    events = [list(event) for event in observation.events or ()]
    return [*events, *([end, name, value, ""] for name, value in values.items()), [end, "", "", ""]]


def _sleep_until(moment: float) -> None:
    while (remaining := moment - time.monotonic()) > 0:
        time.sleep(min(remaining, 3600))


def _line(cells: Iterable[Any]) -> str:
    text = io.StringIO()
    csv.writer(text, lineterminator="").writerow(map(_cell, cells))
    return text.getvalue()


def _cell(value: Any) -> str:
    if isinstance(value, str):
        return value
    return "" if isnan(value) else repr(float(value)).removesuffix(".0")
