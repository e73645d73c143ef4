"""Does all randomness come from the `rng` that is passed in?"""

import random
from collections.abc import Callable
from typing import Any

import numpy as np

from ddds_cli.errors import Place
from ddds_cli.filtering.schedule import Schedule
from ddds_cli.places import place_matching
from ddds_cli.twin.check.blame import Finding
from ddds_cli.twin.check.trial import PARTICLES, Trial, first_difference
from ddds_cli.twin.check.watching import first_change, global_generators

_OWN_SOURCES = (r"(default_rng|RandomState|Random|\bseed)\(", r"\brandom\.\w+\(|Environment\(")
_USE_RNG = "Draw from the `rng` that is passed in, or seed the other generator from it each time."


def check_repeatable(trial: Trial) -> None:
    """A global generator is fine if the model seeds it from `rng`: that repeats too."""
    world, schedule = trial.cell.true_model, trial.schedule()

    def start() -> dict[str, Any]:
        return trial.values(trial.model.initial(PARTICLES, trial.rng()))

    def steps() -> dict[str, Any]:
        rng = trial.rng()
        return trial.values(trial.advanced(trial.model.initial(PARTICLES, rng), rng))

    def truth() -> dict[str, Any]:
        return dict(world.simulate(schedule, trial.rng()).values_at(schedule.edges[1:]))

    def sensors() -> dict[str, Any]:
        observations = trial.observations(schedule)
        events = [event for each in observations for event in each.events or ()]
        return {
            "events": [(event.time, event.value) for event in events],
            **{n: [o.values.get(n, np.nan) for o in observations] for n in world.sensors},
        }

    stages = {"initial": start, "advance": steps, "simulate": truth, "observe": sensors}
    for stage, run in stages.items():
        _repeat(trial, stage, run)


def _repeat(trial: Trial, stage: str, run: Callable[[], dict[str, Any]]) -> None:
    first, left_behind = run(), global_generators()
    differing = first_difference(first, run())
    if not differing and left_behind == global_generators():
        return
    if (change := first_change(trial.model, run)) and change.is_generator:
        cause = f"This line draws from {change.what}, so a run cannot be repeated."
        raise Finding(cause, _USE_RNG, change.place)
    if change and differing:
        cause = f"This line changes {change.what}, which all particles and runs share."
        raise Finding(cause, "Keep all that changes in the particle's state.", change.place)
    if differing:
        raise Finding(
            f"Two runs with the same seed differ in `{differing}`.",
            f"{_USE_RNG} Keep all that changes in the particle's state.",
            _own_source(trial, stage),
        )


def check_follows_seed(trial: Trial) -> None:
    """A generator with a fixed seed repeats, but gives every step and run the same numbers."""
    model, same = trial.model, np.zeros(PARTICLES, np.int64)
    cloud = model.initial(PARTICLES, trial.rng())
    # Move the global generators on from where a fixed seed would leave them again.
    random.random()
    np.random.random()  # noqa: NPY002
    before = global_generators()
    one, other = (
        trial.values(trial.advanced(model.select(cloud, same), trial.rng(stream)))
        for stream in (4, 5)
    )
    parts_ways = any(np.ptp(np.asarray(values, float)) > 0 for values in one.values())
    if first_difference(one, other) or not (parts_ways or before != global_generators()):
        return
    model.advance(cloud, 0.0, trial.schedule().dt, rng := trial.rng())
    if rng.bit_generator.state == trial.rng().bit_generator.state:
        raise Finding(
            "The model draws from a generator with a fixed seed, so every step has the same noise.",
            _USE_RNG,
            _own_source(trial, "advance"),
        )


def _own_source(trial: Trial, stage: str) -> Place | None:
    lines = (place_matching(pattern, trial.blame.methods(stage)) for pattern in _OWN_SOURCES)
    return next(filter(None, lines), None) or trial.blame.place(stage)


def check_pairing(trial: Trial, other_dt: float) -> None:
    world, own = trial.cell.true_model, trial.schedule()
    horizon = max(own.horizon, other_dt)
    schedules = [Schedule(horizon, dt, own.grid_step) for dt in (own.dt, other_dt)]
    one, other = (world.simulate(each, trial.rng()).values_at(each.grid) for each in schedules)
    if name := first_difference({name: one[name] for name in world.variables}, other):
        raise trial.blame.finding(
            "simulate",
            f"The true `{name}` depends on `dt`, so the study's cells cannot be compared in pairs.",
            "Simulate the truth without regard to `dt`, or add `paired: false` to the study.",
            "dt",
        )
