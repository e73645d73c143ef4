"""Fixed-lag smoothing: each particle remembers its ancestors' variables for the lag, no longer."""

from typing import Any, NamedTuple

import numpy as np

from ddds_cli.contract.model import Model
from ddds_cli.filtering.marginals import Marginals
from ddds_cli.filtering.state import FilterState

_ROUNDING = 1e-9


class Smoothed(NamedTuple):
    """The variables at an earlier time, given the data up to now."""

    time: float
    estimates: Marginals


def remember(model: Model[Any], state: FilterState[Any], time: float) -> None:
    """Add the present particles to the history, as the state at `time`."""
    _follow_lineage(state)
    columns = model.measure(state.cloud)
    state.history.append((time, np.array([columns[name] for name in model.variables], float)))


def release(model: Model[Any], state: FilterState[Any], up_to: float) -> tuple[Smoothed, ...]:
    """Take the states up to this time out of the history."""
    _follow_lineage(state)
    names, limit, released = tuple(model.variables), up_to + _ROUNDING * state.usual_span, []
    while state.history and state.history[0][0] <= limit:
        time, samples = state.history.pop(0)
        columns = dict(zip(names, samples, strict=True))
        released.append(Smoothed(time, Marginals(names, columns, state.weights.shares)))
    return tuple(released)


def _follow_lineage(state: FilterState[Any]) -> None:
    if state.lineage is not None:
        state.history = [(time, past.take(state.lineage, axis=1)) for time, past in state.history]
        state.lineage = None
