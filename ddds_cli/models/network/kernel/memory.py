"""The kernel's tables, and how compiled code reaches their rows.

numba counts references to every array that a function is given, which would cost more than an
event. So functions get one record, `run`, that holds the tables' addresses, and `item(run, 3)` is
row 3 of the items. Nothing checks bounds: whoever adds a row checks the capacity.
"""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.extending import intrinsic

Function = TypeVar("Function", bound=Callable[..., Any])
Record = Any

# The states of an item: five of a job, one of a source or of a member that is away, three of a
# machine. An interrupted job waits again; a paused one keeps its server through a breakdown.
WAITING, INTERRUPTED, SERVING, PAUSED, BLOCKED, AWAY, UP, IDLE, DOWN = range(9)
# What is tallied per place and class: the items in each state, and these. TO + k: went to k.
ARRIVED, STARTED, SERVED, GAVE_UP, BALKED, LOST, BROKE, LAST_WAIT, LONGEST_WAIT = range(9, 18)
TO = 19  # TO + EXIT: left the system after service

NONE = EXIT = -1
PROBE = -2  # the `home` of a job that is only there to time its wait
SHORTEST = -2  # a target of SHORTEST - k: the shortest of the queues listed at numbers[k]
UNLIMITED = 2**30
NEVER_BEGAN = float("inf")
NEVER, RESUME, RESTART = range(3)
RUNNING, PROBED, WORKSPACE_FULL, BLOCK_FULL, RUNAWAY = range(5)
FIXED, EXPONENTIAL, LOGNORMAL, GAMMA, NORMAL, WEIBULL, UNIFORM, TRIANGULAR, EMPIRICAL = range(9)

_OPTIONS: Any = {"error_model": "numpy", "no_cpython_wrapper": True, "no_cfunc_wrapper": True}


def _record(**fields: str) -> np.dtype[np.void]:
    columns = [(name, kind) for kind, names in fields.items() for name in names.split()]
    return np.dtype(columns, align=True)


# `done` is the work that was finished before `since`; a source's work goes on at `speed`. `place`
# counts the stations, then the sources. `group` is the class, `home` a closed population's source.
# A stored `state` has 16 added if the job's server works overtime.
STORED = _record(f8="since done speed", i2="place target home", i1="state group")
ITEM = _record(
    f8="since done speed ring",
    u8="key",
    i4="index before after",
    i2="place target home",
    i1="state group overtime",
)
STATION = _record(
    # Fixed. `at` to `repair` are positions in `numbers`; its lists are among the items.
    i8="index at balk uptime repair queues serving entering preempts blocks wears "
    # Of the particle. `open` is `servers`, or 0 while it is down; `blocked` jobs want to enter.
    "servers room open held working waiting blocked machine below"
)
VISIT = _record(i8="time patience next becomes start queue rank slots")  # of a class to a place
SOURCE = _record(i8="index at gap to groups batch closed members")
RUN = _record(
    f8="now start end",
    u8="random",
    i8="signal top free clocks capacity stations sources groups ranks loose most_events "
    "opening probe probe_group",
    uintp="items agenda station_rows source_rows visits numbers slots tallies kept",
)
_NUMBER, _LAW, _OPTION = _record(f8="value"), _record(f8="kind a b c"), _record(f8="share value")
_KEY, _SLOT = _record(u8="key"), _record(i4="index")


def _rows(address: str, dtype: np.dtype[np.void], stride: int = 0) -> Callable[..., Record]:
    """A function from the run and an index to that row of the table at the run's `address`."""
    row, offset = numba.from_dtype(dtype), cast(Any, RUN.fields)[address][1]

    def typed(_: Any, run: Any, index: Any) -> Any:
        def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            word = context.get_value_type(numba.intp)
            field = builder.gep(arguments[0], [word(0), word(offset)])
            table = builder.load(builder.bitcast(field, word.as_pointer()))
            position = context.cast(builder, arguments[1], signature.args[1], numba.intp)
            distance = builder.mul(position, word(stride or dtype.itemsize))
            return builder.inttoptr(builder.add(table, distance), context.get_value_type(row))

        return row(run, index), build

    return cast(Callable[..., Record], intrinsic(typed))


item, kept, entry = _rows("items", ITEM), _rows("kept", STORED), _rows("agenda", _KEY)
station, source = _rows("station_rows", STATION), _rows("source_rows", SOURCE)
visit, slot, tally = _rows("visits", VISIT), _rows("slots", _SLOT), _rows("tallies", _NUMBER)
# Three views of `numbers`, each starting at any position in it.
number, law, option = (_rows("numbers", view, 8) for view in (_NUMBER, _LAW, _OPTION))


def part(function: Function) -> Function:
    """A part of the kernel. Only compiled code calls it, so it needs no wrapper."""
    return cast(Function, numba.njit(function, forceinline=False, **_OPTIONS))


def small(function: Function) -> Function:
    """A part that LLVM pastes into its callers.

    numba compiles each part together with all that it calls. So a part that calls large ones is
    better `inlined`: numba then pastes it in itself, and never compiles it alone.
    """
    return cast(Function, numba.njit(function, forceinline=True, **_OPTIONS))
