"""What the sensors report about one span of time."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from math import nan
from typing import NamedTuple


class Event(NamedTuple):
    """Something that a sensor saw at one moment: a passage, or a reading with a value or label."""

    time: float
    kind: str
    value: float = nan
    label: str = ""


@dataclass(frozen=True)
class Observation:
    """The data of the span (start, end].

    `values` holds one number per sensor; a sensor that reported nothing is left out. `events` is
    in time order. An empty tuple says that nothing happened, None that nobody was looking.
    """

    start: float
    end: float
    values: Mapping[str, float] = field(default_factory=dict)
    events: tuple[Event, ...] | None = None

    @property
    def span(self) -> float:
        return self.end - self.start

    @property
    def is_missing(self) -> bool:
        return not self.values and self.events is None
