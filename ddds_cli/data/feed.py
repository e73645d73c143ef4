"""From a source of any kind, in any form, to observations."""

from collections.abc import Iterator
from copy import deepcopy

from ddds_cli.data.intervals import Intervals
from ddds_cli.data.position import Position
from ddds_cli.data.rows import Heading, Row, located, read_rows
from ddds_cli.data.tables.sources import Break, Source
from ddds_cli.data.timeline import Timed, Timeline
from ddds_cli.data.windows import EventTable, JobLog
from ddds_cli.errors import Fatal, InputError
from ddds_cli.notices import Notices
from ddds_cli.study.study import Study

SKIPPED = "skipped"

_READERS: dict[str, type[Intervals | EventTable | JobLog]] = {
    "counts": Intervals,
    "totals": Intervals,
    "events": EventTable,
    "log": JobLog,
}


def read_observations(
    source: Source, study: Study, dt: float, position: Position, notices: Notices
) -> Iterator[Timed]:
    """The observations after `position`, which moves along with them.

    A file is checked to its end first, so that a fault in it shows before anything is written.
    """
    if not source.is_live:
        _learn_spelling(source, study, position)
        for _ in _observations(Timeline(study, dt, source, deepcopy(position), Notices())):
            pass
    return _observations(Timeline(study, dt, source, position, notices))


def _learn_spelling(source: Source, study: Study, position: Position) -> None:
    """One 13/02/2024 or 0,25 anywhere in a file settles how to read the rest."""
    clock = position.clock
    for row in read_rows(source, study, _forget_heading(position), Notices()):
        if isinstance(row, InputError):
            break
        if isinstance(row, Row):
            for role, text in row.cells.items():
                if role not in ("kind", "label") and not text.isdigit():
                    clock.numbers.learn(text)
                    clock.timestamps.learn(text)


def _forget_heading(position: Position) -> Heading:
    position.clock.heading = Heading()
    return position.clock.heading


def _observations(timeline: Timeline) -> Iterator[Timed]:
    source, position, reader = timeline.source, timeline.position, None
    if not source.is_live:
        _forget_heading(position)
        position.latest = None
    for row in read_rows(source, timeline.study, position.clock.heading, timeline.notices):
        if isinstance(row, Break):
            timeline.lost = position.reached is not None
            continue
        try:
            if isinstance(row, InputError):
                raise row
            reader = reader or _READERS[timeline.layout.form](timeline)
            yield from reader.take(row)
        except InputError as error:
            fault = located(error, row.place) if isinstance(row, Row) else error
            if isinstance(error, Fatal) or not source.is_live:
                raise fault from None
            # A lost event spoils no other; after a lost count, the next one's start is unknown.
            timeline.lost |= isinstance(reader, Intervals)
            timeline.notices.sparingly(SKIPPED, f"{fault.place}: Skipped. {fault.cause}")
    if reader:
        yield from reader.finish()
