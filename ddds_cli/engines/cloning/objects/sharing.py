"""What copies share, because it cannot change or is no part of the simulation."""

import datetime
import decimal
import enum
import fractions
import io
import logging
import pathlib
import re
import sys
import types
import uuid
from collections.abc import Container
from functools import lru_cache
from typing import Any

import numpy as np

from ddds_cli.engines.cloning.chance.stand_ins import REAL
from ddds_cli.engines.cloning.chance.streams import LEGACY, MODERN
from ddds_cli.engines.cloning.generators.recipes import Recipe

ATOMS = frozenset({type(None), bool, int, float, complex, str, bytes})
# Grows by each subclass of the following that is met, so that the next test is one look-up.
SHARED_TYPES: set[type] = {*ATOMS, object, range, slice, type(...), type(NotImplemented)}
_SHARED_BASES = (
    *(enum.Enum, decimal.Decimal, fractions.Fraction, pathlib.PurePath, re.Pattern, uuid.UUID),
    *(datetime.date, datetime.time, datetime.timedelta, datetime.tzinfo),
    *(logging.Filterer, logging.LoggerAdapter, logging.Formatter),
    *(np.number, np.bool_, np.character, np.datetime64, np.dtype, np.ufunc),
    *(np.random.SeedSequence, np.random.BitGenerator),  # seeds have no effect
    *(types.ModuleType, types.CodeType, types.TracebackType, types.GenericAlias, types.UnionType),
    *(types.MethodDescriptorType, types.WrapperDescriptorType, Recipe),
)
_SHARED_MODULES = (
    *("typing", "dataclasses", "matplotlib", "rich", "tqdm", "numba", "loguru", "structlog"),
    *("argparse", "ddds_cli.contract"),
    *(
        "pandas.Index",
        "pandas.RangeIndex",
        "pandas.core.indexes",
        "pandas._libs",
        "pandas.api.typing",
    ),
    *("functools._lru_cache_wrapper", "numpy._ArrayFunctionDispatcher", "_cython"),
)


class Unchanging:
    """A base for the engine's own objects that copies share."""

    __slots__ = ()


def is_shared_type(kind: type) -> bool:
    return kind in SHARED_TYPES or _is_shared_type(kind)


@lru_cache(maxsize=512)
def _is_shared_type(kind: type) -> bool:
    name = re.sub(r"^_cython\w+", "_cython", f"{kind.__module__}.{kind.__name__}.")
    if issubclass(kind, (Unchanging, *_SHARED_BASES)) or (
        not issubclass(kind, type) and any(name.startswith(f"{each}.") for each in _SHARED_MODULES)
    ):
        SHARED_TYPES.add(kind)
    return kind in SHARED_TYPES


def is_shared(value: Any, definitions: Container[int]) -> bool:
    """`definitions` are the `id`s of the functions and classes that the model's modules define."""
    if id(value) in REAL:
        return True
    if isinstance(value, type):
        return id(value) in definitions or not is_made_by_call(value)
    if type(value) is types.FunctionType:
        has_state = value.__closure__ or value.__defaults__ or value.__kwdefaults__ or vars(value)
        is_local = "<" in value.__code__.co_qualname
        return id(value) in definitions or not (has_state and is_local)
    if type(value) is types.BuiltinFunctionType:
        return value.__self__ is None or isinstance(value.__self__, types.ModuleType | type)
    if type(value) is types.GeneratorType:
        return value.gi_frame is None
    if isinstance(value, io.IOBase):
        return value.closed or value in (sys.stdout, sys.stderr, sys.__stdout__, sys.__stderr__)
    if isinstance(value, np.ndarray):
        return not value.flags.writeable and value.base is None and not value.dtype.hasobject
    if type(value).__module__.startswith("scipy.stats") and hasattr(value, "random_state"):
        return value.random_state in (np.random.mtrand._rand, MODERN, LEGACY)
    return is_shared_type(type(value))


def is_made_by_call(kind: type) -> bool:
    """A class that is defined in a function may close over that call's variables."""
    return (
        "<locals>" in kind.__qualname__
        and not issubclass(kind, enum.Enum | tuple)
        and not any(base.__module__.startswith("ddds_cli.") for base in kind.__mro__)
    )
