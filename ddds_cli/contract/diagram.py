"""A drawing of a model's parts. Like a `Chart`, it is stored, and drawn without the model."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Box:
    """With a `variable`, the box shows how well that is estimated. Without one it is a source."""

    name: str
    variable: str = ""
    load: str = ""  # a score from 0 to 1, shown as a bar
    amount: str = ""  # a score, shown with its unit
    sensors: tuple[str, ...] = ()  # those that read it


@dataclass(frozen=True)
class Arrow:
    """Without an `end`, it leaves the system."""

    start: str
    end: str = ""
    share: str = ""  # the setting whose value it is labelled with


@dataclass(frozen=True)
class Diagram:
    """`name` is its file name."""

    name: str
    title: str
    boxes: tuple[Box, ...]
    arrows: tuple[Arrow, ...]
    caption: str = ""
