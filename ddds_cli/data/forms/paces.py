"""Which span a count covers, where rows are missing or a counter is silent in some of them.

A counter covers the time since its own last value, unless that value was due and did not come.
"""

from collections.abc import Collection
from decimal import Decimal

import numpy as np

from ddds_cli.arrays import Floats
from ddds_cli.data.position import Pace
from ddds_cli.data.timeline import Timeline

JITTER = Decimal("0.1")  # the share of an interval by which a regular row may be early or late
LATE = Decimal("1.5")  # times the usual interval
LONGEST = 10  # times the usual interval; anything longer is a gap
_REGULAR_SHARE = 0.8


def own_beat(times: Floats) -> Decimal | None:
    """The distance of which nearly all distances between these times are multiples, if any."""
    distances = np.diff(times)
    if not (distances := distances[distances > 0]).size:
        return None
    short = np.quantile(distances, 0.1, method="higher" if len(distances) > 4 else "lower")
    beat = float(np.median(distances[np.abs(distances - short) <= 2 * float(JITTER) * short]))
    is_on = np.abs(distances / beat - np.maximum(np.rint(distances / beat), 1)) <= float(JITTER)
    return Decimal(f"{beat:.9g}") if is_on.mean() >= _REGULAR_SHARE else None


class Paces:
    def __init__(self, timeline: Timeline) -> None:
        self.timeline, self.dt, self.mode = timeline, timeline.dt, timeline.options.intervals
        task = timeline.task
        # The counters that are meant to skip rows, and their intervals.
        self.periods = {name: beat for name in task.slow if (beat := task.beats.get(name))}
        for name in timeline.counters:
            if (every := timeline.seconds(task.expectation.sensors[name].every)) > self.dt:
                self.periods[name] = every
        if timeline.options.empty_counts == "lost":
            self.periods = {}

    def advance(self, pace: Pace, end: Decimal, name: str = "") -> Decimal:
        """How much of the time since the last value one at `end` covers. The rest is a gap."""
        elapsed = end - pace.last
        if self.timeline.options.empty_counts == "later" and pace.tally_from is not None:
            length = elapsed
        elif period := self.periods.get(name):
            length = period if elapsed >= max(LATE * period, period + self.dt) else elapsed
        else:
            length = self._length(pace, elapsed)
        pace.last, pace.interval = end, length
        return length

    def is_lost(self, name: str, pace: Pace, end: Decimal, present: Collection[str]) -> bool:
        """Whether a counter that is silent in a row with these sensors should have had a value."""
        timeline, elapsed = self.timeline, end - pace.last
        if (said := timeline.options.empty_counts) != "auto":
            return said == "lost"
        if period := self.periods.get(name):
            return elapsed >= period
        if self.mode == "regular":
            return elapsed >= (1 - JITTER) * self.dt
        beat = self.beat_of(name, pace)
        nearest = max(round(elapsed / beat), 1) * beat if beat else self.dt
        is_irregular = name in timeline.task.beats and not beat
        if elapsed == nearest and not is_irregular:
            return True
        companions = set(pace.beside or timeline.sensors).intersection(present)
        if not present or companions.intersection(timeline.counters):
            return bool(companions) or not timeline.study.inputs.columns or not beat
        return bool(companions and beat and abs(elapsed - nearest) <= JITTER * beat)

    def beat_of(self, name: str, pace: Pace) -> Decimal | None:
        return self.periods.get(name) or pace.beat or self.timeline.task.beats.get(name)

    def is_too_long(self, elapsed: Decimal, interval: Decimal | None) -> bool:
        return elapsed > LONGEST * max(self.dt, interval or 0)

    def _length(self, pace: Pace, elapsed: Decimal) -> Decimal:
        dt = self.dt
        if pace.interval is None:
            pace.beat = dt if elapsed == dt and self.timeline.position.origin == 0 else None
            whole = elapsed <= dt * (LONGEST if self.mode == "uneven" else 1 + JITTER)
            return elapsed if whole else dt
        usual = dt if self.mode == "regular" else pace.beat or pace.interval
        if elapsed >= usual * LATE and self._is_gap(pace, elapsed, usual):
            return usual
        steady = [beat for beat in (dt, usual) if abs(elapsed - beat) <= JITTER * beat]
        pace.beat = steady[0] if steady else None
        return elapsed

    def _is_gap(self, pace: Pace, elapsed: Decimal, usual: Decimal) -> bool:
        if self.timeline.lost or self.mode == "regular":
            return True
        if self.mode == "uneven":
            return False
        on_the_beat = abs(elapsed - round(elapsed / usual) * usual) <= JITTER * usual
        return (bool(pace.beat) and on_the_beat) or self.is_too_long(elapsed, pace.interval)
