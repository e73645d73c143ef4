"""Event-triggered assimilation: collect observations until they surprise the filter.

A few scouts, copies of the particles, run ahead without data. An observation surprises if a
sensor lies `trigger` standard deviations from the scouts' mean, or if the deviations since the
last assimilation do when taken together.
"""

from collections.abc import Sequence
from math import inf, sqrt
from typing import NamedTuple

import numpy as np

from ddds_cli.contract.model import Cloud, Model
from ddds_cli.contract.observation import Observation
from ddds_cli.filtering.filter_settings import FilterSettings
from ddds_cli.filtering.resampling import systematic
from ddds_cli.filtering.state import FilterState, Waiting

SCOUTS = 128
_ROUNDING = 1e-9


class Due(NamedTuple):
    """An observation to assimilate now. A sum of several has `noise_factor` times the noise."""

    observation: Observation
    noise_factor: float = 1.0
    concludes: bool = True  # false for all parts of a split observation but the last


def collect(
    model: Model[Cloud],
    settings: FilterSettings,
    state: FilterState[Cloud],
    observation: Observation,
    noise: float,
) -> list[Due]:
    """What has become due with this observation: nothing, as long as all goes as expected."""
    if state.waiting is None:
        ancestors = systematic(state.weights.shares, min(SCOUTS, settings.particles), state.rng)
        state.waiting = Waiting(model.select(state.cloud, ancestors))
    calm = state.waiting.observations
    since = calm[-1].end if calm else state.time
    # Events, gaps and silent sensors cannot be summed up with what came before.
    comparable = observation.events is None and len(observation.values) == len(model.sensors)
    if observation.start > since or not comparable:
        surprise = inf
    else:
        surprise = _surprise(model, state.waiting, observation, noise, state.rng)
    if surprise >= settings.trigger:
        state.waiting = None
        return [*summed_up(model, calm), Due(observation)]
    calm.append(observation)
    if observation.end + observation.span - state.time > settings.max_interval * (1 + _ROUNDING):
        state.waiting = None
        return summed_up(model, calm)
    return []


def summed_up(model: Model[Cloud], observations: Sequence[Observation]) -> list[Due]:
    """One observation in place of adjoining ones: their sum if all sensors count, or the last."""
    if len(observations) < 2 or set(model.sensors) - set(model.counters):
        return [Due(observation) for observation in observations[-1:]]
    sums = {name: sum(one.values[name] for one in observations) for name in model.sensors}
    merged = Observation(observations[0].start, observations[-1].end, sums)
    variance = sum(float(model.sensor_deviation(1.0, one.span)) ** 2 for one in observations)
    return [Due(merged, sqrt(variance) / float(model.sensor_deviation(1.0, merged.span)))]


def _surprise(
    model: Model[Cloud],
    waiting: Waiting[Cloud],
    observation: Observation,
    noise: float,
    rng: np.random.Generator,
) -> float:
    waiting.scouts = model.advance(waiting.scouts, observation.start, observation.end, rng)
    readings, sums = model.readings(waiting.scouts), waiting.surprise_sums
    if not observation.values or not observation.values.keys() <= readings.keys():
        return inf
    sensor_variance = float(model.sensor_deviation(noise, observation.span)) ** 2
    surprise = 0.0
    for name, seen in observation.values.items():
        expected = readings[name]
        deviations = (seen - expected.mean()) / sqrt(expected.var() + sensor_variance)
        sums[name] = sums.get(name, 0.0) + deviations
        together = sums[name] / sqrt(len(waiting.observations) + 1)
        surprise = max(surprise, abs(deviations), abs(together))
    return surprise
