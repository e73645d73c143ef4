"""Putting rows in their place in the model's time, and keeping them in order."""

from collections.abc import Mapping
from decimal import ROUND_CEILING, Decimal
from typing import NamedTuple

from ddds_cli.contract.observation import Observation
from ddds_cli.data.clock import Moment, Stamp
from ddds_cli.data.layout import Layout
from ddds_cli.data.position import Position
from ddds_cli.data.rows import Row
from ddds_cli.data.tables.numbers import is_missing
from ddds_cli.data.tables.sources import Source
from ddds_cli.errors import InputError, Place
from ddds_cli.notices import Notices
from ddds_cli.study.study import Study

OPEN_WINDOW = "open window"
MAX_GAP_STEPS = 100_000
NEAR_ZERO_STEPS = 100
ROWS_TO_TRUST_A_NEW_CLOCK = 3


class Timed(NamedTuple):
    stamp: Stamp
    observation: Observation
    inputs: Mapping[str, float] = {}  # by setting, the values in force during the span


class Timeline:
    """What the readers of all forms share."""

    def __init__(
        self, study: Study, dt: float, source: Source, position: Position, notices: Notices
    ) -> None:
        self.study, self.source, self.position, self.notices = study, source, position, notices
        self.clock = position.clock
        self.unit = self.clock.unit_seconds
        self.dt = Decimal(str(dt)) * self.unit
        self.lost = False  # whether lines were lost since the last row
        # After a restart, the same file or pipe brings the old rows again.
        self.replay_until = position.reached if source.kind != "serial" else None
        self._strays: list[Decimal] = []

    @property
    def layout(self) -> Layout:
        assert self.clock.heading.layout
        return self.clock.heading.layout

    def model_time(self, seconds: Decimal) -> float:
        assert self.position.origin is not None
        return float((seconds - self.position.origin) / self.unit)

    def describe(self, seconds: Decimal) -> str:
        return f"{float(seconds / self.unit):,.6g} {self.clock.time_unit}"

    def number(self, row: Row, role: str) -> Decimal | None:
        """None for an empty cell."""
        if is_missing(text := row.cells.get(role, "")):
            return None
        delimiter = self.clock.heading.delimiter
        return self.clock.numbers.require(text, self.layout.column(role), delimiter)

    def moment(self, row: Row, role: str, after: Decimal | None) -> Moment:
        text = row.cells.get(role, "")
        if ":" in text[:3] and (date := row.cells.get("date")):
            text = f"{date} {text}"
        return self.clock.read(text, self.layout.column(role), after)

    def begin(self, first: Decimal, otherwise: Decimal) -> None:
        """Fix the model's time 0, given the first time in the data."""
        position, start = self.position, self.study.data.options.start
        if start is not None:
            try:
                origin = self.clock.read(start, "data.start").seconds
            except InputError:
                cause = (
                    f"`data.start` is `{start[:40]}`, but the times here are {self.clock.style}."
                )
                raise InputError(cause, "Write it as the times in the data are written.") from None
            self.replay_until = origin  # earlier rows are passed over
        elif self.clock.has_numbers and 0 < first <= NEAR_ZERO_STEPS * self.dt:
            origin = Decimal(0)
        else:
            origin = otherwise
        position.origin = position.reached = origin

    def edge_before(self, seconds: Decimal) -> Decimal:
        """The last multiple of `dt`, counted from midnight or from 0, that is before this time."""
        midnight = self.clock.midnight_before(seconds)
        steps = ((seconds - midnight) / self.dt).to_integral_value(ROUND_CEILING)
        return midnight + (steps - 1) * self.dt

    def admit(self, row: Row, moment: Moment, last: Decimal, *, ties: bool) -> Decimal | None:
        """The row's time, if it may follow `last`; None if it was used before a restart."""
        position, cells = self.position, tuple(row.cells.values())
        position.latest = moment.seconds
        time = moment.seconds + position.shift
        if self.replay_until is not None and time <= self.replay_until:
            until = self.clock.stamp(self.replay_until - position.shift).text
            self.notices.once("replay", f"Passing over the rows up to {until}.")
            return None
        in_order = time > last or (ties and time == last)
        if not in_order or time - last > MAX_GAP_STEPS * self.dt:
            if not self.source.is_live or cells in position.recent or not self._persists(time):
                raise self._disorder(moment, time - last)
            position.shift += last + self.dt - time
            position.totals, time = {}, last + self.dt
            self.notices.sparingly(
                "clock", f"{row.place}: The clock was reset; carrying on from {moment.stamp.text}."
            )
        self.replay_until, self._strays = None, []
        if self.source.is_live:
            position.recent.append(cells)
        return time

    def _persists(self, time: Decimal) -> bool:
        """One stray time is a garbled line. Several in order come from a clock that was reset."""
        if self._strays and not 0 < time - self._strays[-1] <= MAX_GAP_STEPS * self.dt:
            self._strays.clear()
        self._strays.append(time)
        return len(self._strays) >= ROWS_TO_TRUST_A_NEW_CLOCK

    def _disorder(self, moment: Moment, step: Decimal) -> InputError:
        time = f"The time `{moment.stamp.text}`"
        if step > 0:
            return InputError(
                f"{time} is {self.describe(step)} after the one before: "
                f"over {MAX_GAP_STEPS:,} times `dt`.",
                "Correct it, or check `dt`, `data.time_unit` and `data.clock_unit`.",
            )
        remedy = "Sort the rows by time." if step else "Keep one row for each time."
        if self.clock.style == "a time of day" and step < -12 * 3600:
            remedy = "If midnight passes here, add a `date` column, or write whole timestamps."
        if self.clock.lacks_zone and step >= -3600:
            remedy += " If summer time ends here, name the zone: `data: {timezone: Europe/Paris}`."
        if step:
            return InputError(f"{time} is earlier than the one before.", remedy)
        return InputError(f"{time} is a duplicate of the one before.", remedy)

    def tell_of_open_window(self) -> None:
        self.notices.once(
            OPEN_WINDOW,
            "The data end within a window. With --checkpoint, it waits for rows that pass its end.",
        )

    def doubt_unit(self, evidence: str) -> None:
        remedy = "Check `dt` and `data.time_unit`."
        if self.clock.has_numbers:
            remedy = (
                f"The times are read as {self.clock.number_unit}; `data.clock_unit` names another "
                "unit, such as `ms`, or `d` for a spreadsheet's day numbers."
            )
        self.notices.once(
            "unit", f"Warning: {evidence}, and `dt` is {self.describe(self.dt)}. {remedy}"
        )

    def doubt_day_numbers(self, first: Decimal, last: Decimal) -> None:
        """Spreadsheets may export a date as its number of days since 1900."""
        first_day, last_day = first / self.unit, last / self.unit
        is_plain = self.clock.has_numbers and self.clock.number_unit == self.clock.time_unit
        if (
            is_plain
            and self.unit < 86400
            and 25_000 < first_day <= last_day < first_day + 400 < 75_000
        ):
            self.doubt_unit(f"all times lie within {self.describe(last - first)}")

    def tell_of_summer_time(self, place: Place, moment: Moment, excess: Decimal) -> None:
        """`excess` is by how much a step between rows is longer than the one before."""
        hour = getattr(moment.stamp.value, "hour", None)
        if self.clock.lacks_zone and excess == 3600 and hour in (1, 2, 3, 4):
            self.notices.once(
                "summer time",
                f"{place}: An hour is missing before {moment.stamp.text}. If summer time begins "
                "here, name the zone, as in `data: {timezone: Europe/Paris}`.",
            )
