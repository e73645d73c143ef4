"""Faults in a DEVS model."""

import inspect
from typing import Any

from ddds_cli.errors import InputError, Place


class DevsError(InputError):
    """The model breaks a rule of DEVS."""


def place_of(function: Any) -> Place | None:
    """Where a function or method is defined."""
    code = getattr(inspect.unwrap(function), "__code__", None)
    return Place(code.co_filename, code.co_firstlineno) if code else None
