"""Observations from a row per interval: counts, readings or running totals."""

from collections.abc import Iterator, Mapping
from decimal import Decimal

from ddds_cli.contract.observation import Observation
from ddds_cli.data.clock import Moment
from ddds_cli.data.rows import Row
from ddds_cli.data.timeline import Timed, Timeline
from ddds_cli.errors import InputError, Place

JITTER = Decimal("0.1")  # the share of an interval by which a regular row may be early or late
LATE = Decimal("1.5")  # times the usual interval
LONGEST = 10  # times the usual interval; anything longer is a gap
RISES_TO_SUSPECT_TOTALS = 25
ROWS_TO_JUDGE_THE_UNIT = 3
UNLIKE_DT = 10  # rows this many times closer or further apart hint at a wrong unit


class Intervals:
    def __init__(self, timeline: Timeline) -> None:
        self.timeline, self.position, self.notices = timeline, timeline.position, timeline.notices
        self.mode = timeline.study.data.options.intervals
        self.rises: int | None = 0  # None once a count has fallen
        self.first_distances: list[Decimal] = []
        self.previous: Mapping[str, Decimal] = {}
        self.guessed_first = False  # whether the first row's counts were only assumed to cover `dt`

    def take(self, row: Row) -> Iterator[Timed]:
        timeline, position = self.timeline, self.position
        numbers = {
            sensor: number
            for sensor in timeline.study.model.sensors
            if (number := timeline.number(row, sensor)) is not None
        }
        moment, is_first = self._moment(row), position.interval is None
        has_totals = timeline.layout.form == "totals"
        given = self._given_start(row, moment)
        if position.reached is None:
            before = moment.seconds if has_totals else moment.seconds - timeline.dt
            timeline.begin(moment.seconds, before if given is None else given)
        assert position.reached is not None
        if is_first and has_totals and moment.seconds <= position.reached and not position.totals:
            # The first totals only say where the counters stand.
            if moment.seconds == position.reached:
                position.totals = numbers
            return
        end = timeline.admit(row, moment, position.reached, ties=False)
        if end is None:
            return

        elapsed = end - position.reached
        if not is_first:
            self._compare_with_dt(elapsed)
        timeline.tell_of_summer_time(row.place, moment, elapsed - (position.interval or 0))
        if has_totals:
            length, numbers = self._increments(numbers, elapsed, row.place)
        elif given is None:
            length = self._length(elapsed, row.place)
            self._look_for_totals(numbers)
            if is_first:
                numbers = self._first_numbers(numbers, elapsed, length, row.place)
        elif not 0 < (length := moment.seconds - given) <= elapsed:
            cause = "This interval is empty, or starts before the one above it ends."
            raise InputError(cause, "Correct it, or write `data: {columns: {start: none}}`.")
        position.reached, position.interval, timeline.lost = end, length, False
        values = {sensor: float(number) for sensor, number in numbers.items()}
        span = timeline.model_time(end - length), timeline.model_time(end)
        yield Timed(moment.stamp, Observation(*span, values))

    def finish(self) -> Iterator[Timed]:
        return iter(())

    def _moment(self, row: Row) -> Moment:
        timeline = self.timeline
        if "time" in timeline.layout.positions:
            return timeline.moment(row, "time", self.position.latest)
        # Rows without times are `dt` apart.
        seconds = (self.position.latest or 0) + timeline.dt
        timeline.replay_until = None if timeline.source.is_live else timeline.replay_until
        return Moment(seconds, timeline.clock.stamp(seconds))

    def _compare_with_dt(self, elapsed: Decimal) -> None:
        """Only the first rows are judged: a wrong unit shows in all of them."""
        if len(self.first_distances) < ROWS_TO_JUDGE_THE_UNIT:
            self.first_distances.append(elapsed)
            ratios = [distance / self.timeline.dt for distance in self.first_distances]
            is_off = min(ratios) > UNLIKE_DT or max(ratios) * UNLIKE_DT < 1
            if is_off and len(ratios) == ROWS_TO_JUDGE_THE_UNIT:
                self.timeline.doubt_unit(f"the rows are {self.timeline.describe(elapsed)} apart")
            elif self.guessed_first and len(ratios) == ROWS_TO_JUDGE_THE_UNIT:
                self._doubt_first(ratios, elapsed)

    def _doubt_first(self, ratios: list[Decimal], elapsed: Decimal) -> None:
        if min(ratios) >= LATE or max(ratios) * LATE <= 1:
            describe = self.timeline.describe
            self.notices.once(
                "first row",
                f"Warning: the first row was taken to cover `dt` ({describe(self.timeline.dt)}), "
                f"but rows are {describe(elapsed)} apart. Set `dt` to that, or add a "
                "`start` column.",
            )

    def _first_numbers(
        self, numbers: dict[str, Decimal], elapsed: Decimal, length: Decimal, place: Place
    ) -> dict[str, Decimal]:
        """Nothing tells yet whether a late first row follows a gap, and a wrong guess does harm."""
        counters = numbers.keys() & set(self.timeline.study.model.counters)
        if not counters or self.mode != "auto":
            return numbers
        if not LATE * length <= elapsed <= LONGEST * length:
            self.guessed_first = True
            return numbers
        self.notices.once(
            "first row",
            f"{place}: The first row may cover `dt` or all the {self.timeline.describe(elapsed)} "
            "since time 0, so its counts are not used. Set `data.intervals` to `regular` or "
            "`uneven`.",
        )
        return {sensor: number for sensor, number in numbers.items() if sensor not in counters}

    def _given_start(self, row: Row, end: Moment) -> Decimal | None:
        if not row.cells.get("start"):
            return None
        return self.timeline.moment(row, "start", end.seconds - 3601).seconds

    def _length(self, elapsed: Decimal, place: Place) -> Decimal:
        """How much of the time since the row before this row covers. The rest is a gap."""
        position, dt = self.position, self.timeline.dt
        if position.interval is None:
            position.beat = dt if elapsed == dt and position.origin == 0 else None
            whole = elapsed <= dt * (LONGEST if self.mode == "uneven" else 1 + JITTER)
            return elapsed if whole else dt
        usual = dt if self.mode == "regular" else position.beat or position.interval
        if elapsed >= usual * LATE and self._is_gap(elapsed, usual):
            text = (
                f"{place}: A gap of {self.timeline.describe(elapsed - usual)} before this row is "
                "crossed without data."
            )
            if self.mode == "auto" and not self.timeline.lost and not self.notices.counts["gap"]:
                text += " If a row counts all since the row before, set `data.intervals: uneven`."
            self.notices.sparingly("gap", text)
            return usual
        steady = [beat for beat in (dt, usual) if abs(elapsed - beat) <= JITTER * beat]
        position.beat = steady[0] if steady else None
        return elapsed

    def _is_gap(self, elapsed: Decimal, usual: Decimal) -> bool:
        if self.timeline.lost or self.mode == "regular":
            return True
        if self.mode == "uneven":
            return False
        on_the_beat = abs(elapsed - round(elapsed / usual) * usual) <= JITTER * usual
        return (bool(self.position.beat) and on_the_beat) or self._is_too_long(elapsed)

    def _is_too_long(self, elapsed: Decimal) -> bool:
        return elapsed > LONGEST * max(self.timeline.dt, self.position.interval or 0)

    def _increments(
        self, totals: Mapping[str, Decimal], elapsed: Decimal, place: Place
    ) -> tuple[Decimal, dict[str, Decimal]]:
        """The length of the interval, and what the counters gained in it."""
        before, self.position.totals = self.position.totals, totals
        counters = self.timeline.study.model.counters
        numbers = {sensor: level for sensor, level in totals.items() if sensor not in counters}
        if self.mode != "uneven" and self._is_too_long(elapsed):
            gap = self.timeline.describe(elapsed)
            self.notices.sparingly("gap", f"{place}: A gap of {gap} is crossed without data.")
            return self.timeline.dt, numbers
        for sensor in (name for name in counters if name in totals and name in before):
            old, new = before[sensor], totals[sensor]
            if new >= old:
                numbers[sensor] = new - old
                continue
            # A small fall is more likely a correction, whose true gain is not known.
            outcome = "so this interval's count is missing"
            if 0 <= new <= old / 2:
                numbers[sensor], outcome = new, "which is taken for a reset to 0"
            text = f"{place}: The total of `{sensor}` falls from {old} to {new}, {outcome}."
            self.notices.sparingly("reset", text)
        return elapsed, numbers

    def _look_for_totals(self, numbers: Mapping[str, Decimal]) -> None:
        if self.rises is None:
            return
        shared = numbers.keys() & self.previous.keys() & set(self.timeline.study.model.counters)
        changes = [numbers[sensor] - self.previous[sensor] for sensor in shared]
        self.previous = numbers
        self.rises = None if min(changes, default=0) < 0 else self.rises + any(changes)
        if self.rises == RISES_TO_SUSPECT_TOTALS:
            self.notices.once(
                "totals",
                "Warning: the counts only ever rise. If they are running totals, add "
                "`data: {form: totals}` to the study.",
            )
