"""The one filter loop, for every model and for both twin and live use."""

from copy import copy
from dataclasses import dataclass, field, replace
from functools import lru_cache
from math import inf
from typing import Any, Generic

import numpy as np
from numpy.random import Generator

from ddds_cli.arrays import Indices
from ddds_cli.contract.model import Cloud, Model
from ddds_cli.contract.observation import Observation
from ddds_cli.errors import InputError, suggest
from ddds_cli.filtering import learning, smoothing, trigger
from ddds_cli.filtering.filter_settings import FilterSettings
from ddds_cli.filtering.marginals import Marginals
from ddds_cli.filtering.on_demand import draw_on_demand
from ddds_cli.filtering.resampling import RESAMPLERS, systematic
from ddds_cli.filtering.state import FilterState
from ddds_cli.filtering.weights import equal_weights, normalise

RECENT_STEPS = 50


@dataclass(frozen=True)
class Step:
    """What the filter knows at the end of an observation's span."""

    time: float
    estimates: Marginals
    effective_sample_size: float
    log_likelihood: float  # of the data assimilated in this step, given the earlier data
    resampled: bool
    impossible: bool  # no particle could explain the observation, so the prediction was kept
    assimilations: int  # 0 without data, or while an event-triggered filter waits
    particle_steps: int  # the work done: how many times a particle was advanced
    perceived_noise: float  # the level that is assumed, or has been learned
    records: tuple[Any, ...]  # from `Model.conclude`
    smoothed: tuple[smoothing.Smoothed, ...]  # the earlier times whose lag has now passed


@dataclass
class _Report:
    """What happens during a step, which may take several turns of the loop."""

    effective_sample_size: float
    estimates: Marginals | None = None
    log_likelihood: float = 0.0
    resampled: bool = False
    assimilations: int = 0
    particle_steps: int = 0
    records: list[Any] = field(default_factory=list)


@lru_cache(maxsize=16)  # validating them would cost a live step more than the fork itself
def _fork_settings(settings: FilterSettings, particles: int) -> FilterSettings:
    return replace(settings, particles=particles, trigger=0, smoothing_lag=0)


class ParticleFilter(Generic[Cloud]):
    """Estimates a model's variables from observations, one `step` at a time."""

    def __init__(
        self,
        model: Model[Cloud],
        settings: FilterSettings | None = None,
        rng: Generator | int | None = None,
    ) -> None:
        self.settings = settings or FilterSettings()
        self.model = model.adapted() if self._is_adaptive else model
        rng, count = np.random.default_rng(rng), self.settings.particles
        cloud = self.model.initial(count, rng)
        traits = learning.first_traits(self.model, self.settings, rng)
        self.state = FilterState(0.0, cloud, equal_weights(count), rng, traits)

    @property
    def log_likelihood(self) -> float:
        """Of all observations so far."""
        return self.state.log_likelihood

    @property
    def perceived_noise(self) -> float:
        """The level that is assumed; when it is learned, the posterior's geometric mean."""
        levels = learning.noise_levels(self.state.traits, self.settings)
        if isinstance(levels, np.ndarray):
            return float(np.exp((np.log(levels) * self.state.weights.shares).sum()))
        return levels

    def estimate(self) -> Marginals:
        """The variables in the present cloud. Before the first step, that is the prior."""
        columns = self.model.measure(self.state.cloud)
        return Marginals(tuple(self.model.variables), columns, self.state.weights.shares)

    def step(self, observation: Observation) -> Step:
        """Take one observation. A gap since the previous one is crossed without data."""
        self._admit(observation)
        state, report = self.state, _Report(self.state.weights.effective_size)
        due = self._due(observation, report)
        for index, part in enumerate(due, start=1):
            self._assimilate(part, report, is_last=index == len(due))
        smoothed: tuple[smoothing.Smoothed, ...] = ()
        if lag := self.settings.smoothing_lag:
            smoothing.remember(self.model, state, observation.end)
            smoothed = smoothing.release(self.model, state, observation.end - lag)
        return Step(
            time=observation.end,
            estimates=self.estimate() if report.estimates is None else report.estimates,
            effective_sample_size=report.effective_sample_size,
            log_likelihood=report.log_likelihood,
            resampled=report.resampled,
            impossible=report.log_likelihood == -inf,
            assimilations=report.assimilations,
            particle_steps=report.particle_steps,
            perceived_noise=self.perceived_noise,
            records=tuple(report.records),
            smoothed=smoothed,
        )

    def finish(self) -> tuple[smoothing.Smoothed, ...]:
        """At the end of the data: the smoothed estimates whose lag has not passed yet."""
        return smoothing.release(
            self.model, replace(self.state, history=[*self.state.history]), inf
        )

    def fork(
        self, particles: int, rng: Generator, model: Model[Cloud] | None = None
    ) -> "ParticleFilter[Cloud]":
        """A filter that goes its own way from here, with equally likely particles.

        Step it with observations that hold no data to look ahead. Another `model` of the same
        class asks what would happen under other settings.
        """
        other = copy(self)
        other.settings = _fork_settings(self.settings, particles)
        other.state = replace(self.state, rng=rng, history=[], lineage=None, waiting=None)
        other.state.select(self.model, systematic(self.state.weights.shares, particles, rng))
        if self.state.waiting:
            for part in trigger.summed_up(self.model, self.state.waiting.observations):
                other._assimilate(part, _Report(particles), is_last=False)
        if model is not None:
            other.model = model.adapted() if self._is_adaptive else model
        return other

    def _assimilate(self, due: trigger.Due, report: _Report, *, is_last: bool) -> None:
        """Advance, weigh, estimate, resample."""
        state, observation = self.state, due.observation
        if observation.start > state.time:
            self._predict(observation.start)
        uses_data = self.settings.filter != "none" and not observation.is_missing
        if uses_data:
            log_likelihood = self._advance_and_weigh(observation, due.noise_factor)
            state.log_likelihood += log_likelihood
            report.log_likelihood += log_likelihood
            report.assimilations += 1
            uses_data = log_likelihood > -inf
        else:
            self._predict(observation.end)
        weighed = state.weights

        # Children drawn on demand are many, and most weigh nothing: estimate from the survivors.
        has_surplus = len(weighed.shares) > self.settings.particles
        if is_last and not has_surplus:
            report.estimates = self.estimate()
        ancestors = self._resample() if uses_data or has_surplus else None
        if is_last and has_surplus:
            report.estimates = self.estimate()

        report.effective_sample_size = weighed.effective_size
        report.resampled |= ancestors is not None
        report.particle_steps += len(weighed.shares)
        if due.concludes:
            merit = weighed.shares if ancestors is None else weighed.shares.take(ancestors)
            state.cloud, record = self.model.conclude(state.cloud, state.weights.shares, merit)
            if record is not None:
                report.records.append(record)

    def _predict(self, end: float) -> None:
        state, span = self.state, end - self.state.time
        if state.traits:
            learning.age_traits(state, span)
        if "jumps" in state.traits:
            moves = learning.ParameterMoves(self.model, self.settings, state, span)
            moved = moves.apply(state.cloud, 1, 0.0, state.rng)
            state.cloud = moved.cloud
            state.traits["jumps"] += moved.jumped
        state.cloud, state.time = self.model.advance(state.cloud, state.time, end, state.rng), end

    def _advance_and_weigh(self, observation: Observation, noise_factor: float) -> float:
        state, model = self.state, self.model
        if state.traits:
            learning.age_traits(state, observation.span)
        if self._is_adaptive:
            log_likelihood = draw_on_demand(model, self.settings, state, observation, noise_factor)
        else:
            state.cloud, correction = model.propose(state.cloud, observation, state.rng)
            noise = learning.noise_levels(state.traits, self.settings)
            logs = state.weights.logs + model.log_likelihood(state.cloud, observation, noise)
            weights, log_likelihood = normalise(logs if correction is None else logs + correction)
            state.weights = weights or state.weights
        state.time = observation.end
        return log_likelihood

    def _resample(self) -> Indices | None:
        state, count = self.state, self.settings.particles
        threshold = 1 if self._is_adaptive else self.settings.resample_below
        if threshold < 1 and state.weights.effective_size >= threshold * count:
            return None
        ancestors = self.model.resample(state.cloud, state.weights.shares, count, state.rng)
        if ancestors is None:
            scheme = systematic if self._is_adaptive else RESAMPLERS[self.settings.resampling]
            ancestors = scheme(state.weights.shares, count, state.rng)
        state.select(self.model, ancestors)
        return ancestors

    def _due(self, observation: Observation, report: _Report) -> list[trigger.Due]:
        due = [trigger.Due(observation)]
        if not self._is_adaptive:
            return due
        if self.settings.trigger:
            noise = self.perceived_noise
            due = trigger.collect(self.model, self.settings, self.state, observation, noise)
            report.particle_steps += min(trigger.SCOUTS, self.settings.particles)
        return [
            trigger.Due(part, noise_factor, concludes=part.end == whole.end)
            for whole, noise_factor, _ in due
            for part in ((whole,) if whole.is_missing else self.model.split(whole))
        ]

    def _admit(self, observation: Observation) -> None:
        state = self.state
        now = state.waiting.observations[-1].end if state.waiting else state.time
        if not now <= observation.start < observation.end:
            raise InputError(
                f"The filter is at time {now:g}, so it cannot take an observation of "
                f"({observation.start:g}, {observation.end:g}].",
                "Give observations in time order, each with an end after its start.",
            )
        sensors = self.model.sensors
        if unknown := observation.values.keys() - sensors.keys():
            name = min(map(str, unknown))
            raise InputError(f"The model has no sensor `{name}`.", suggest(name, sensors))
        # Looking ahead, or a silent night, must not change the time scale.
        if not observation.is_missing or not state.steps:
            state.steps += not observation.is_missing
            memory = min(max(state.steps, 1), RECENT_STEPS)
            state.usual_span += (observation.span - state.usual_span) / memory

    @property
    def _is_adaptive(self) -> bool:
        return self.settings.filter == "adaptive"
