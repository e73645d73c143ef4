"""The changes of method that make a run come out differently than in an earlier release."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

Levels = Callable[[str], list[Any]]  # the values that a setting has in a folder


@dataclass(frozen=True)
class Correction:
    """`touches` is given a folder's levels, and whether its model has a sensor of a level.

    If the earlier results `were_wrong`, a folder that has any is not extended. Otherwise the change
    is noted in its manifest.
    """

    runs: str
    change: str
    touches: Callable[[Levels, bool], bool]
    were_wrong: bool


def _waited(levels: Levels, reads_a_level: bool) -> bool:
    triggered = "adaptive" in levels("filter") and any(levels("trigger"))
    return triggered and (reads_a_level or any(levels("smoothing_lag")))


# Only ever add to the end: a folder records how many of these its runs have had.
CORRECTIONS = (
    Correction(
        "runs with `trigger`, and a sensor of a level or `smoothing_lag`",
        "the filter lost counts, and smoothed with stale particles, while it waited",
        _waited,
        were_wrong=True,
    ),
    Correction(
        "runs with `filter: adaptive`, on a model with hidden parameters",
        "these now jump at any moment of a span, and the queue's particles are guided and shifted",
        lambda levels, _: "adaptive" in levels("filter"),
        were_wrong=False,
    ),
)
