"""The data's times and the model's.

Every time becomes an exact decimal number of seconds, so that 0.1 + 0.2 is 0.3 and a stored twin
run is cut into the very spans that it was made with.
"""

import re
from dataclasses import dataclass, field
from datetime import UTC, datetime, timedelta, tzinfo
from decimal import Decimal
from typing import NamedTuple, Self
from zoneinfo import ZoneInfo

from ddds_cli.data.rows import Heading
from ddds_cli.data.tables.numbers import Numbers
from ddds_cli.data.tables.timestamps import Timestamps
from ddds_cli.errors import Fatal, InputError
from ddds_cli.study.data_section import UNIT_REMEDY, seconds_in
from ddds_cli.study.study import Study

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_MICROSECOND = timedelta(microseconds=1)
_TIME_OF_DAY = re.compile(r"(\d{1,6}):([0-5]\d)(?::([0-5]\d(?:[.,]\d{1,9})?))?", re.ASCII)


class Stamp(NamedTuple):
    """A time for the output: as the input wrote it, and as a value."""

    text: str
    value: float | datetime


class Moment(NamedTuple):
    seconds: Decimal
    stamp: Stamp


def time_unit_of(study: Study) -> str:
    return study.data.options.time_unit or study.model.time_unit


@dataclass
class Clock:
    """Reads the times of one table, and learns how it spells them."""

    time_unit: str
    clock_unit: str | None
    zone: ZoneInfo | None
    numbers: Numbers
    timestamps: Timestamps
    heading: Heading = field(default_factory=Heading)
    style: str | None = None  # of the first time; all must share it
    offset: tzinfo | None = None  # of the latest timestamp

    @classmethod
    def of(cls, study: Study) -> Self:
        options = study.data.options
        return cls(
            time_unit_of(study),
            options.clock_unit,
            ZoneInfo(options.timezone) if options.timezone else None,
            Numbers({"point": ".", "comma": ","}.get(options.decimal)),
            Timestamps({"day_first": True, "month_first": False}.get(options.date_order)),
        )

    @property
    def unit_seconds(self) -> Decimal:
        return seconds_in(self.time_unit) or Decimal(1)

    @property
    def number_unit(self) -> str:
        """The unit of times that are plain numbers."""
        layout = self.heading.layout
        return self.clock_unit or (layout.clock_unit if layout else None) or self.time_unit

    @property
    def has_numbers(self) -> bool:
        return self.style == "a number"

    @property
    def lacks_zone(self) -> bool:
        return self.style == "a local timestamp"

    def read(self, text: str, column: str, after: Decimal | None = None) -> Moment:
        """When the clocks go back, an hour comes twice: the first time later than `after` wins."""
        number = self.numbers.read(text, column, self.heading.delimiter)
        if number is not None:
            self._keep_to("a number", text)
            return Moment(number * self._tick(), Stamp(f"{number:f}", float(number)))
        if match := _TIME_OF_DAY.fullmatch(text):
            self._keep_to("a time of day", text)
            seconds = Decimal((match[3] or "0").replace(",", "."))
            seconds += int(match[1]) * 3600 + int(match[2]) * 60
            return Moment(seconds, Stamp(text, _naive(seconds)))
        moment = self.timestamps.read(text)
        if moment is None or not 1000 < moment.year < 9000:
            raise InputError(
                f"`{text[:40]}` in column `{column}` is not a time."
                if text
                else f"There is no time in column `{column}`.",
                "Write a number, or a timestamp such as 2024-03-31 14:05:00.",
            )
        self._keep_to(
            "a zoned timestamp" if moment.tzinfo or self.zone else "a local timestamp", text
        )
        if moment.tzinfo is None and self.zone:
            moment = moment.replace(tzinfo=self.zone)
            if after is not None and _seconds(moment) <= after:
                moment = moment.replace(fold=1)
        self.offset = moment.tzinfo
        return Moment(_seconds(moment), Stamp(text, moment))

    def stamp(self, seconds: Decimal) -> Stamp:
        """For a time that no row has, such as the end of a window."""
        if self.style is None or self.has_numbers:
            number = (seconds / self._tick()).normalize()
            return Stamp(f"{number:f}", float(number))
        moment = _naive(seconds)
        if self.style == "a time of day":
            return Stamp(moment.time().isoformat(), moment)
        if zone := self.zone or self.offset:
            moment = moment.replace(tzinfo=UTC).astimezone(zone)
        return Stamp(moment.isoformat(" "), moment)

    def midnight_before(self, seconds: Decimal) -> Decimal:
        moment = self.stamp(seconds).value
        if not isinstance(moment, datetime):
            return Decimal(0)
        return _seconds(moment.replace(hour=0, minute=0, second=0, microsecond=0, fold=0))

    def _tick(self) -> Decimal:
        """Seconds per unit of a time that is a plain number."""
        if (unit := self.number_unit) != self.time_unit:
            self._need_unit()
        return seconds_in(unit) or Decimal(1)

    def _keep_to(self, style: str, text: str) -> None:
        if self.style is None:
            if style != "a number":
                self._need_unit()
            self.style = style
        elif style != self.style:
            cause = f"`{text[:40]}` is {style}, but the first time was {self.style}."
            raise InputError(cause, "Write all times alike.")

    def _need_unit(self) -> None:
        if seconds_in(self.time_unit) is None:
            cause = f"The model counts time in `{self.time_unit}`, whose length is not known."
            raise Fatal(cause, f"Add `data: {{time_unit: UNIT}}` to the study. {UNIT_REMEDY}")


def _seconds(moment: datetime) -> Decimal:
    zoned = moment if moment.tzinfo else moment.replace(tzinfo=UTC)
    return Decimal((zoned - _EPOCH) // _MICROSECOND).scaleb(-6)


def _naive(seconds: Decimal) -> datetime:
    return (_EPOCH + int(seconds.scaleb(6)) * _MICROSECOND).replace(tzinfo=None)
