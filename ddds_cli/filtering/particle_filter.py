"""The one filter loop, for every model and for both twin and live use."""

from copy import copy
from dataclasses import dataclass, replace
from typing import Any, Generic

import numpy as np
from numpy.random import Generator

from ddds_cli.arrays import Floats, Indices
from ddds_cli.errors import InputError
from ddds_cli.filtering.filter_settings import FilterSettings
from ddds_cli.filtering.marginals import Marginals
from ddds_cli.filtering.model import Cloud, Model
from ddds_cli.filtering.observation import Observation
from ddds_cli.filtering.resampling import RESAMPLERS
from ddds_cli.filtering.weights import Weights, equal_weights, normalise


@dataclass(frozen=True)
class Step:
    """What the filter knows at the end of an observation's span."""

    time: float
    estimates: Marginals
    effective_sample_size: float
    log_likelihood: float  # of this observation given the earlier ones; 0 if it was not used
    resampled: bool
    impossible: bool  # no particle could explain the observation, so the prediction was kept
    particle_steps: int  # the work done: how many times a particle was advanced
    records: tuple[Any, ...]  # from `Model.conclude`


@dataclass
class FilterState(Generic[Cloud]):
    """All that changes as a filter runs. A filter given a copy of it carries on bit for bit."""

    time: float
    cloud: Cloud
    weights: Weights
    rng: Generator
    log_likelihood: float = 0.0


class ParticleFilter(Generic[Cloud]):
    """Estimates a model's variables from observations, one `step` at a time."""

    def __init__(
        self,
        model: Model[Cloud],
        settings: FilterSettings | None = None,
        rng: Generator | int | None = None,
    ) -> None:
        self.model = model
        self.settings = settings or FilterSettings()
        rng = np.random.default_rng(rng)
        count = self.settings.particles
        self.state = FilterState(0.0, model.initial(count, rng), equal_weights(count), rng)

    @property
    def log_likelihood(self) -> float:
        """Of all observations so far."""
        return self.state.log_likelihood

    def estimate(self) -> Marginals:
        """The variables in the present cloud. Before the first step, that is the prior."""
        columns = self.model.measure(self.state.cloud)
        return Marginals(tuple(self.model.variables), columns, self.state.weights.shares)

    def step(self, observation: Observation) -> Step:
        """Assimilate one observation. A gap since the previous one is crossed without data."""
        state = self.state
        self._reach(observation)
        uses_data = self.settings.filter != "none" and not observation.is_missing

        if uses_data:
            state.cloud, correction = self.model.propose(state.cloud, observation, state.rng)
            log_likelihood = self._weigh(observation, correction)
        else:
            state.cloud = self.model.advance(state.cloud, state.time, observation.end, state.rng)
            log_likelihood = 0.0
        state.time = observation.end
        impossible = log_likelihood == -np.inf

        estimates = self.estimate()

        weighed = state.weights
        ancestors = self._resample() if uses_data and not impossible else None
        merit = weighed.shares if ancestors is None else weighed.shares.take(ancestors)
        state.cloud, record = self.model.conclude(state.cloud, state.weights.shares, merit)

        return Step(
            time=state.time,
            estimates=estimates,
            effective_sample_size=weighed.effective_size,
            log_likelihood=log_likelihood,
            resampled=ancestors is not None,
            impossible=impossible,
            particle_steps=self.settings.particles,
            records=() if record is None else (record,),
        )

    def fork(
        self, particles: int, rng: Generator, model: Model[Cloud] | None = None
    ) -> "ParticleFilter[Cloud]":
        """A filter that goes its own way from here, with equally likely particles.

        Step it with observations that hold no data to look ahead. Another `model` of the same
        class asks what would happen under other settings.
        """
        state, other = self.state, copy(self)
        ancestors = RESAMPLERS["systematic"](state.weights.shares, particles, rng)
        cloud = self.model.select(state.cloud, ancestors)
        other.model = model or self.model
        other.settings = replace(self.settings, particles=particles)
        other.state = replace(state, cloud=cloud, weights=equal_weights(particles), rng=rng)
        return other

    def _reach(self, observation: Observation) -> None:
        state = self.state
        if not state.time <= observation.start < observation.end:
            raise InputError(
                f"The filter is at time {state.time:g}, so it cannot take an observation of "
                f"({observation.start:g}, {observation.end:g}].",
                "Give observations in time order, each with an end after its start.",
            )
        if observation.start > state.time:
            state.cloud = self.model.advance(state.cloud, state.time, observation.start, state.rng)
            state.time = observation.start

    def _weigh(self, observation: Observation, correction: Floats | None) -> float:
        state = self.state
        fit = self.model.log_likelihood(state.cloud, observation, self.settings.perceived_noise)
        logs = state.weights.logs + fit
        if correction is not None:
            logs += correction
        weights, log_likelihood = normalise(logs)
        state.weights = weights or state.weights
        state.log_likelihood += log_likelihood
        return log_likelihood

    def _resample(self) -> Indices | None:
        state, count, threshold = self.state, self.settings.particles, self.settings.resample_below
        if threshold < 1 and state.weights.effective_size >= threshold * count:
            return None
        ancestors = self.model.resample(state.cloud, state.weights.shares, count, state.rng)
        if ancestors is None:
            ancestors = RESAMPLERS[self.settings.resampling](state.weights.shares, count, state.rng)
        state.cloud = self.model.select(state.cloud, ancestors)
        state.weights = equal_weights(count)
        return ancestors
