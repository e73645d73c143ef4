"""Observations from a row per event or per job, gathered into windows of length `dt`."""

from array import array
from collections.abc import Iterator
from decimal import Decimal
from math import nan

import numpy as np

from ddds_cli.contract.observation import Event, Observation
from ddds_cli.data.rows import Row
from ddds_cli.data.tables.numbers import is_missing
from ddds_cli.data.timeline import MAX_GAP_STEPS, Timed, Timeline
from ddds_cli.errors import Fatal, InputError, Place, suggest
from ddds_cli.notation.keys import fold
from ddds_cli.study.choice import only_cell

MAX_EVENTS_PER_WINDOW = 1_000_000
_INSTANT = Decimal("1e-9")
_HALF_HOUR = 1800


class EventTable:
    """A row is an event, a sensor's value for the window, or (without a kind) only the time."""

    def __init__(self, timeline: Timeline) -> None:
        self.timeline, self.position = timeline, timeline.position
        model = self.model = only_cell(timeline.study).assumed_model
        self.kinds = {fold(kind): kind for kind in (*model.sensors, *model.event_kinds)}
        self.events: list[Event] = []
        self.values: dict[str, float] = {}
        self.last: Decimal | None = None  # the time of the last row, if its window is still open
        self.blind_until: Decimal | None = None  # windows that start before this were not seen

    def take(self, row: Row) -> Iterator[Timed]:
        timeline, position, model = self.timeline, self.position, self.model
        kind, value = self._kind(row), timeline.number(row, "value")
        values = {sensor: timeline.number(row, sensor) for sensor in model.sensors}
        event = self._event(row, kind, value)
        after = None if position.latest is None else position.latest - _INSTANT
        moment = timeline.moment(row, "time", after)
        if position.reached is None:
            marks_start = moment.seconds if kind is None else None
            self._begin(moment.seconds, marks_start)
            if moment.seconds == position.reached:
                return
        assert position.reached is not None
        is_open = self.last is not None
        last = position.reached if self.last is None else self.last
        if kind is None and moment.seconds + position.shift == position.reached:
            return
        if (time := timeline.admit(row, moment, last, ties=is_open)) is None:
            return
        if timeline.lost:
            self.blind_until, timeline.lost = time, False

        while time > position.reached + timeline.dt:
            yield self._close()
        self.last = time
        if event:
            self.events.append(event._replace(time=timeline.model_time(time)))
        elif kind:
            values[kind] = value
        self.values |= {name: float(v) for name, v in values.items() if v is not None}
        if len(self.events) > MAX_EVENTS_PER_WINDOW:
            cause = f"One window has over {MAX_EVENTS_PER_WINDOW:,} events."
            raise Fatal(cause, "Check `dt` and `data.time_unit`.")
        if kind is None and time == position.reached + timeline.dt:
            yield self._close()

    def finish(self) -> Iterator[Timed]:
        if self.last is None:
            return
        if self.position.may_grow:
            self.timeline.tell_of_open_window()
        else:
            yield self._close()

    def _begin(self, first: Decimal, marked: Decimal | None) -> None:
        on_edge = (
            marked is not None and self.timeline.edge_before(first) + self.timeline.dt == first
        )
        self.timeline.begin(first, first if on_edge else self.timeline.edge_before(first))

    def _kind(self, row: Row) -> str | None:
        if is_missing(text := row.cells.get("kind", "")):
            return None
        if fold(text) not in self.kinds:
            cause = f"The model has no event `{text[:40]}`."
            raise InputError(cause, suggest(text, self.kinds.values()))
        return self.kinds[fold(text)]

    def _event(self, row: Row, kind: str | None, value: Decimal | None) -> Event | None:
        """Still without its time: it is checked before the row can change anything."""
        if kind is None or kind not in self.model.event_kinds:
            return None
        event = Event(0.0, kind, nan if value is None else float(value), row.cells.get("label", ""))
        self.model.check_event(event)
        return event

    def _close(self) -> Timed:
        timeline, position = self.timeline, self.position
        assert position.reached is not None
        start, position.reached = position.reached, position.reached + timeline.dt
        seen = self.blind_until is None or start >= self.blind_until
        span = timeline.model_time(start), timeline.model_time(position.reached)
        observation = Observation(*span, self.values, tuple(self.events) if seen else None)
        self.events, self.values, self.last = [], {}, None
        return Timed(timeline.clock.stamp(position.reached - position.shift), observation)


class JobLog:
    """A row has the times at which one job passed each counter. Rows may come in any order."""

    def __init__(self, timeline: Timeline) -> None:
        if timeline.source.kind == "serial":
            cause = "A job log is counted when it ends, and a serial line does not end."
            raise Fatal(cause, "Let the device send counts or running totals.")
        self.timeline, self.position = timeline, timeline.position
        self.sensors = [s for s in timeline.study.model.sensors if s in timeline.layout.positions]
        # Offsets from the first time, in microseconds: exact, and 8 bytes each.
        self.offsets = {sensor: array("q") for sensor in self.sensors}
        self.first: Decimal | None = None
        self.previous: Decimal | None = None

    def take(self, row: Row) -> Iterator[Timed]:
        timeline = self.timeline
        times: dict[str, Decimal] = {}
        after = None if self.previous is None else self.previous - _HALF_HOUR
        for sensor in self.sensors:
            if is_missing(row.cells.get(sensor, "")):
                continue
            time = timeline.moment(row, sensor, after).seconds
            if any(time < earlier for earlier in times.values()):
                columns = [timeline.layout.column(name) for name in (sensor, *times)]
                remedy = "Correct the row. If summer time ends here, set `data.timezone`."
                raise InputError(f"`{columns[0]}` is earlier than `{columns[-1]}`.", remedy)
            self.first = time if self.first is None else self.first
            if abs(time - self.first) > min(10 * MAX_GAP_STEPS * timeline.dt, Decimal(10**12)):
                cause = f"This is over {10 * MAX_GAP_STEPS:,} times `dt` away from the first row."
                raise InputError(cause, "Correct it, or check `dt` and `data.time_unit`.")
            times[sensor], after = time, time - _INSTANT
        for sensor, time in times.items():
            self.offsets[sensor].append(self._offset(time))
        self.previous = min(times.values(), default=self.previous)
        return iter(())

    def finish(self) -> Iterator[Timed]:
        timeline, position = self.timeline, self.position
        if self.first is None:
            return
        offsets = {sensor: np.sort(column) for sensor, column in self.offsets.items()}
        everything = np.concatenate(list(offsets.values()))
        if position.reached is None:
            earliest = self.first + Decimal(int(everything.min())).scaleb(-6)
            length = Decimal(int(np.ptp(everything))).scaleb(-6)
            timeline.doubt_day_numbers(earliest, earliest + length)
            timeline.begin(earliest, timeline.edge_before(earliest))
        assert position.reached is not None
        if self.first - position.reached > 11 * MAX_GAP_STEPS * timeline.dt:
            cause, remedy = "The log begins too long after the start.", "Check `data.start`."
            raise InputError(cause, remedy, Place(timeline.source.name))
        last, everything = everything.max(), np.sort(everything)

        def counted_until(time: Decimal) -> int:
            return int(everything.searchsorted(self._offset(time), "right"))

        if position.counted not in (0, counted_until(position.reached)):
            cause = "The log has changed in a span that the checkpoint has already passed."
            raise InputError(cause, "Delete the checkpoint.", Place(timeline.source.name))
        while self._offset(start := position.reached) < last:
            if position.may_grow and self._offset(start + timeline.dt) >= last:
                timeline.tell_of_open_window()
                return
            position.reached = end = start + timeline.dt
            position.counted = counted_until(end)
            edges = self._offset(start), self._offset(end)
            counts = {
                sensor: float(np.ptp(column.searchsorted(edges, "right")))
                for sensor, column in offsets.items()
            }
            span = timeline.model_time(start), timeline.model_time(end)
            yield Timed(timeline.clock.stamp(end), Observation(*span, counts))

    def _offset(self, time: Decimal) -> int:
        assert self.first is not None
        return round((time - self.first).scaleb(6))
