"""The kernel's tables, and how compiled code reaches their rows.

numba counts references to every array that a function is given, which would cost more than an
event. So functions get one record, `run`, that holds the tables' addresses, and
`item(run.items, 3)` is row 3 of the items. Nothing checks bounds: whoever adds a row checks the
capacity.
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
UNLISTED = -2  # the `law` of an item that is not among those to be wound
NEVER, RESUME, RESTART = range(3)
RUNNING, PROBED, WORKSPACE_FULL, BLOCK_FULL, RUNAWAY = range(5)
FIXED, EXPONENTIAL, LOGNORMAL, GAMMA, NORMAL, WEIBULL, UNIFORM, TRIANGULAR, EMPIRICAL = range(9)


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
    uintp="before after visit next_unwound",
    i4="index law",
    i2="place target home",
    i1="state group overtime",
)
STATION = _record(
    # Fixed. `at` to `repair` are positions in `numbers`; its lists are among the items.
    i8="index at balk uptime repair queues serving entering preempts blocks wears "
    # Of the particle. `open` is `servers`, or 0 while it is down; `blocked` jobs want to enter.
    "servers room open held working waiting blocked machine below",
    f8="last_wait longest_wait",
)
# What a place does with a class. In its table, each row goes on with the tallies of that pair.
VISIT = _record(i8="time patience next becomes start queue rank")
VISIT_FIELDS = VISIT.itemsize // 8
SOURCE = _record(i8="index at gap to groups batch closed members")
RUN = _record(
    f8="now start end",
    u8="random",
    i8="signal top clocks vacant capacity stations sources groups ranks loose visit_size "
    "most_events opening probe probe_group",
    uintp="free unwound items agenda station_rows source_rows visits numbers kept",
)
_NUMBER, _LAW, _OPTION = _record(f8="value"), _record(f8="kind a b c"), _record(f8="share value")


def _view(dtype: np.dtype[np.void], stride: int = 0) -> Callable[[Any, Any], Record]:
    """A function from a table's address and an index to that row."""
    row = numba.from_dtype(dtype)

    def typed(_: Any, address: Any, index: Any) -> Any:
        def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            position = context.cast(builder, arguments[1], signature.args[1], numba.intp)
            distance = builder.mul(position, position.type(stride or dtype.itemsize))
            start = builder.add(arguments[0], distance)
            return builder.inttoptr(start, context.get_value_type(row))

        return row(numba.uintp, index), build

    return cast(Callable[[Any, Any], Record], intrinsic(typed))


def _address(_: Any, record: Any) -> Any:
    def build(context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        return builder.ptrtoint(arguments[0], context.get_value_type(numba.uintp))

    return numba.uintp(record), build


address_of = cast(Callable[[Record], int], intrinsic(_address))
item, stored, station, source = (_view(row) for row in (ITEM, STORED, STATION, SOURCE))
entry = _view(_record(u8="key"))
# These may start at any word of their table.
visit, number, law, option = (_view(row, 8) for row in (VISIT, _NUMBER, _LAW, _OPTION))


def part(function: Function) -> Function:
    """A `helper` that stays a function, as it is large or seldom called."""
    options = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True, "forceinline": False}
    return cast(Function, numba.njit(function, error_model="numpy", **options))
