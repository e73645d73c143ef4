"""Cutting a span into pieces within which no profile, roster or hidden number changes."""

from bisect import bisect_right
from collections.abc import Iterator
from itertools import pairwise
from math import floor, inf
from typing import NamedTuple

from ddds_cli.contract.calendar import HOUR, WEEK, Calendar
from ddds_cli.models.network.description import Network, Values

_DIGITS = 12  # to which a cut is rounded, so that it does not depend on where the span began
_SLIVER = 1e-4  # seconds


class Piece(NamedTuple):
    start: float
    end: float
    second: float  # of the week: one at which the timetables say the same as in this piece


def last_tick(time: float, tick: float) -> float:
    return _rounded(floor(time / tick * (1 + 1e-12) + 1e-9) * tick)


def _rounded(time: float) -> float:
    return float(f"{time:.{_DIGITS}g}")


class Timeline:
    def __init__(self, network: Network, values: Values) -> None:
        crews = [station.roster for station in network.stations if station.new_crew]
        changes: set[float] = set()
        for table in network.timetables():
            rows = table.rows(values)
            for (_, before), (start, value) in pairwise([rows[-1], *rows]):
                if value is None or value != before or table in crews:
                    changes.update(round(start + k, 6) for k in range(0, WEEK, table.period))
        self.changes = sorted(changes)
        self._ends = [*self.changes, *(WEEK + change for change in self.changes[:1])]

    def pieces(self, start: float, end: float, calendar: Calendar, tick: float) -> Iterator[Piece]:
        for piece in self._by_clock(start, end, calendar):
            low = piece.start
            while tick < inf and (cut := _rounded(last_tick(low, tick) + tick)) < piece.end:
                yield Piece(low, cut, piece.second)
                low = cut
            yield Piece(low, piece.end, piece.second)

    def _by_clock(self, start: float, end: float, calendar: Calendar) -> Iterator[Piece]:
        if not self.changes:
            yield Piece(start, end, 0.0)
            return
        unit = HOUR / calendar.hour
        for low, high, hour in calendar.stretches(start, end):
            monday = low - hour * HOUR / unit  # the time at which this week began
            index = bisect_right(self._ends, hour * HOUR + _SLIVER)
            while True:
                if index == len(self._ends):
                    index, monday = 1, monday + WEEK / unit
                # Rounded in seconds first: near time 0, digits of the sum would be left over.
                cut = _rounded(round(monday * unit + self._ends[index], 5) / unit)
                second = self.changes[index - 1] + _SLIVER
                if (high - cut) * unit < _SLIVER:
                    yield Piece(low, high, second)
                    break
                yield Piece(low, cut, second)
                low, index = cut, index + 1
