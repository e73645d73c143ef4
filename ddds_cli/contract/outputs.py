"""What a model may add to the results: scores, tables and charts of its own.

These are plain descriptions. They are stored with the results, so that the analysis can label,
rank and draw everything without running the model's code.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal

from numpy.typing import ArrayLike

Better = Literal["higher", "lower", "neither"]


@dataclass(frozen=True)
class Score:
    """A column of `runs/`."""

    label: str
    better: Better = "lower"
    unit: str = ""


@dataclass(frozen=True)
class Layer:
    """Marks drawn from one run's rows of a model's table. Other fields name its columns.

    A `line` joins (x, y) within each `group`; `points` does not; a `rule` is a vertical line at
    x; a `bar` is a thick horizontal line at y from x to `x_end`. The `role` picks the colour.
    """

    mark: Literal["line", "points", "rule", "bar"]
    table: str
    label: str
    role: Literal["truth", "estimate", "observation", "alert"]
    x: str
    y: str = ""
    x_end: str = ""
    group: str = ""


@dataclass(frozen=True)
class Chart:
    """A figure of one run. `name` is its file name."""

    name: str
    title: str
    x_label: str
    y_label: str
    layers: tuple[Layer, ...]
    caption: str = ""
    x_limits: tuple[float, float] | None = None
    y_limits: tuple[float, float] | None = None


@dataclass(frozen=True)
class Outcome:
    """One run's values for the scores and tables that the model declares."""

    scores: Mapping[str, float] = field(default_factory=dict)
    tables: Mapping[str, Mapping[str, ArrayLike]] = field(default_factory=dict)
