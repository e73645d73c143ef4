"""One identical-twin run: simulate a truth, observe it, filter, and score."""

import time
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ddds_cli.arrays import Floats
from ddds_cli.contract.clouds import join_rows
from ddds_cli.contract.model import Columns, Evidence, Model, Truth
from ddds_cli.contract.observation import Event, Observation
from ddds_cli.contract.outputs import Outcome
from ddds_cli.filtering.filter_settings import FilterSettings
from ddds_cli.filtering.particle_filter import ParticleFilter
from ddds_cli.study.cell import Cell
from ddds_cli.study.history import Stretch
from ddds_cli.study.study import StudyOptions
from ddds_cli.twin.forecasts import Forecasts
from ddds_cli.twin.recorder import Recorder, thinned_cloud
from ddds_cli.twin.scores import (
    Track,
    constant_variables,
    forecast_counters,
    score_track,
    scored_variables,
)
from ddds_cli.twin.streams import Purpose, stream

DIAGNOSTICS = {
    "seconds": float,
    "particle_steps": int,
    "assimilations": int,
    "learned_noise": float,
    "effective_share": float,
    "impossible_steps": int,
    "constant_variables": str,
}


@dataclass(frozen=True)
class RunResult:
    """`summary` has the scores and DIAGNOSTICS; `tables` the rows that the run adds to each."""

    summary: Mapping[str, Any]
    tables: Mapping[str, Mapping[str, Any]]


def run_twin(cell: Cell, replication: int, options: StudyOptions) -> RunResult:
    """The result depends on these arguments alone, apart from `seconds`."""
    started = time.thread_time()
    schedule, variables = cell.twin_settings.schedule, tuple(scored_variables(cell))
    times = schedule.edges[1:]

    def rng(purpose: Purpose) -> np.random.Generator:
        return stream(options, cell, replication, purpose)

    world, truth, observations = play(cell, replication, options)
    assumed = truth.around(cell.assumed_model) if isinstance(truth, Stretch) else cell.assumed_model
    particle_filter = ParticleFilter(assumed, cell.filter_settings, rng(Purpose.FILTER))
    prior = particle_filter.estimate().only(variables).summary[:, 0]
    recorder = Recorder(variables, times, _true_values(truth, variables, times))
    thinning = rng(Purpose.CLOUDS) if options.clouds and replication == 0 else None
    clouds, forecasts = [], None
    if span := cell.forecast:
        counters = forecast_counters(cell)
        forecasts = Forecasts(truth, variables, counters, schedule, span, rng(Purpose.FORECAST))
    for observation in observations:
        if forecasts:
            forecasts.make_before(particle_filter, observation.end)
        step = particle_filter.step(observation)
        recorder.add(step)
        if not cell.filter_settings.smoothing_lag:
            recorder.add_estimates(step.estimates)
        for smoothed in step.smoothed:
            recorder.add_estimates(smoothed.estimates)
        if thinning:
            clouds.append(thinned_cloud(step, options.clouds, thinning))
    if forecasts:
        forecasts.make_before(particle_filter, np.inf)
    for smoothed in particle_filter.finish():
        recorder.add_estimates(smoothed.estimates)

    track, steps = recorder.track(), recorder.step_columns()
    grid_truth = _true_values(truth, variables, schedule.grid)
    scores = score_track(track, grid_truth, track.held_at(schedule.grid, prior))
    scores |= forecasts.scores() if forecasts else {}
    evidence = Evidence(truth, schedule, observations, recorder.records, scores)
    outcome = Outcome() if cell.recording else world.score(evidence)
    tables = {
        "trajectories": _trajectory_columns(track),
        "steps": {"time": times, **_sensor_columns(world.sensors, observations), **steps},
        "events": _event_columns(observations),
        "clouds": join_rows(clouds) if clouds else {},
        **outcome.tables,
    }
    diagnostics = {
        **_filter_diagnostics(steps, cell.filter_settings),
        "constant_variables": ",".join(constant_variables(track)),
        "seconds": time.thread_time() - started,
    }
    return RunResult({**scores, **outcome.scores, **diagnostics}, tables)


def play(
    cell: Cell, replication: int, options: StudyOptions
) -> tuple[Model[Any], Truth, list[Observation]]:
    """The real system of a replication, its history, and what the sensors in use report of it."""
    world, twin = cell.true_model, cell.twin_settings
    truth: Truth
    if cell.recording:
        truth = Stretch(cell.recording, cell.recording.starts[replication])
        world = truth.around(world)
    else:
        truth = world.simulate(twin.schedule, stream(options, cell, replication, Purpose.TRUTH))
    rng = stream(options, cell, replication, Purpose.SENSORS)
    seen = world.observe(truth, twin.schedule, twin.noise, rng)
    return world, truth, [observation.only(cell.sensors) for observation in seen]


def _filter_diagnostics(steps: Columns, settings: FilterSettings) -> dict[str, Any]:
    weighed = steps["assimilations"] > 0
    sizes = steps["effective_sample_size"][weighed] if weighed.any() else settings.particles
    is_learned = settings.perceived_noise == "auto" and settings.filter != "none"
    return {
        "particle_steps": int(steps["particle_steps"].sum()),
        "assimilations": int(steps["assimilations"].sum()),
        "learned_noise": float(steps["perceived_noise"][-1]) if is_learned else None,
        "effective_share": min(float(np.mean(sizes)) / settings.particles, 1.0),
        "impossible_steps": int(steps["impossible"].sum()),
    }


def _true_values(truth: Truth, variables: Sequence[str], times: Floats) -> Floats:
    values = truth.values_at(times)
    return np.array([values[name] for name in variables], float)


def _trajectory_columns(track: Track) -> Columns:
    return {
        "time": np.tile(track.times, len(track.variables)),
        "variable": np.repeat(track.variables, len(track.times)),
        **{name: getattr(track, name).ravel() for name in ("truth", "estimate", "low", "high")},
    }


def _sensor_columns(sensors: Mapping[str, str], observations: Sequence[Observation]) -> Columns:
    return {
        name: np.array(
            [observation.values.get(name, np.nan) for observation in observations], float
        )
        for name in sensors
    }


def _event_columns(observations: Sequence[Observation]) -> Mapping[str, Any]:
    events = [event for observation in observations for event in observation.events or ()]
    return dict(zip(Event._fields, zip(*events, strict=True), strict=True)) if events else {}
