"""How far the data have been read, and what they taught. A checkpoint keeps it."""

from collections import deque
from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import timedelta, timezone
from decimal import Decimal
from typing import Any, Self

from ddds_cli.data.clock import Clock
from ddds_cli.data.layout import Layout
from ddds_cli.study.study import Study

_DECIMALS = ("origin", "reached", "latest", "shift", "interval", "beat")


@dataclass
class Position:
    clock: Clock
    origin: Decimal | None = None  # the model's time 0, in seconds on the data's clock
    reached: Decimal | None = None  # the end of the last observation
    latest: Decimal | None = None  # the time of the last row
    shift: Decimal = Decimal(0)  # added to the clock of a device that has started again
    interval: Decimal | None = None  # the length of the last observation
    beat: Decimal | None = None  # the distance between rows, while it is regular
    may_grow: bool = False  # a later launch may bring more data, so an unfinished window waits
    counted: int = 0  # the times in a job log up to `reached`
    totals: Mapping[str, Decimal] = field(default_factory=dict)
    recent: deque[tuple[str, ...]] = field(default_factory=lambda: deque(maxlen=64))

    def saved(self) -> dict[str, Any]:
        """As values that JSON can hold."""
        return saved_from_format_1(self)

    @classmethod
    def restored(cls, study: Study, saved: Mapping[str, Any]) -> Self:
        clock = Clock.of(study)
        clock.style, clock.numbers.mark = saved["style"], saved["mark"]
        clock.timestamps.day_first, clock.heading.delimiter = saved["day_first"], saved["delimiter"]
        if saved["offset"] is not None:
            clock.offset = timezone(timedelta(seconds=saved["offset"]))
        if layout := saved["layout"]:
            clock.heading.layout = Layout(layout[0], tuple(layout[1]), dict(layout[2]))
        decimals: Any = {name: saved[name] and Decimal(saved[name]) for name in _DECIMALS}
        position = cls(clock, counted=saved["counted"], **decimals)
        position.totals = {name: Decimal(total) for name, total in saved["totals"].items()}
        position.recent.extend(map(tuple, saved["recent"]))
        return position


def saved_from_format_1(relic: Any) -> dict[str, Any]:
    """What `Position.saved` would give, from the attributes that a pickled position had."""
    clock, layout = relic.clock, relic.clock.heading.layout
    offset = clock.offset and clock.offset.utcoffset(None)
    decimals = {name: getattr(relic, name) for name in _DECIMALS}
    return {name: None if value is None else str(value) for name, value in decimals.items()} | {
        "style": clock.style,
        "mark": clock.numbers.mark,
        "day_first": clock.timestamps.day_first,
        "delimiter": clock.heading.delimiter,
        "offset": None if offset is None else offset.total_seconds(),
        "layout": layout and [layout.form, [*layout.names], [*map(list, layout.positions.items())]],
        "counted": relic.counted,
        "totals": {name: str(total) for name, total in relic.totals.items()},
        "recent": [list(cells) for cells in relic.recent],
    }
