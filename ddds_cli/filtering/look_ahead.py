"""Running a fork of a filter on without data."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from itertools import pairwise
from typing import Any

from ddds_cli.contract.courses import Steps
from ddds_cli.contract.model import Cloud, Columns, Model
from ddds_cli.contract.observation import Observation
from ddds_cli.contract.sensors import sensors_in_use
from ddds_cli.contract.surroundings import placed, surroundings_of
from ddds_cli.filtering.particle_filter import ParticleFilter
from ddds_cli.filtering.tallies import Tallies


def blind_steps(
    start: float, end: float, dt: float, pending: frozenset[str] = frozenset()
) -> Iterator[Observation]:
    """Empty observations of about `dt` each: a model's noise and jumps may come once a step."""
    count = max(1, round((end - start) / dt))
    edges = [start + (end - start) * k / count for k in range(count)]
    return (Observation(a, b, pending=pending) for a, b in pairwise([*edges, end]) if a < b)


def summed_names(model: Model[Any]) -> frozenset[str]:
    """What is forecast as a total over the span."""
    return frozenset((*model.counters, *model.event_kinds))


def imagined(model: Model[Cloud], what_if: Mapping[str, Any]) -> Model[Cloud]:
    """The model with these settings as inputs that never change."""
    if not what_if:
        return model
    around = surroundings_of(model)
    constants = {name: Steps.constant(value) for name, value in what_if.items()}
    return placed(model, replace(around, inputs={**around.inputs, **constants}))


def look_ahead(
    fork: ParticleFilter[Any], span: float, dt: float
) -> Iterator[tuple[float, Columns]]:
    """After each step up to `span` ahead: the time, and each particle's readings and variables."""
    state, summed = fork.state, summed_names(fork.model)
    # A count is of use in a forecast even if no sensor reports it.
    idle = fork.model.sensors.keys() - {*sensors_in_use(fork.model), *summed}
    state.tallies = Tallies()
    for blind in blind_steps(state.time, state.time + span, dt, summed):
        fork.weigh(blind)
        model = fork.present_model
        readings = {n: row for n, row in model.readings(state.cloud).items() if n not in idle}
        measured = model.measure(state.cloud)
        yield (
            blind.end,
            {**readings, **state.tallies.counts, **{n: measured[n] for n in model.variables}},
        )
