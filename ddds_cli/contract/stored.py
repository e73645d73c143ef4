"""The classes of ddds that a checkpoint may hold. It knows them by name, wherever they live.

Their names and fields are part of the checkpoint format. A new field needs a default.
"""

from typing import TypeVar

Class = TypeVar("Class", bound=type)

STORED: dict[str, type] = {}


def stored(kind: Class) -> Class:
    if STORED.setdefault(kind.__name__, kind).__module__ != kind.__module__:
        raise TypeError(f"Two stored classes are called `{kind.__name__}`.")
    return kind
