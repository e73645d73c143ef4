"""What all styles share: sensors with normal noise, and a truth that is the model itself."""

from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property
from math import log, pi
from typing import Any, Protocol

import numpy as np
from numpy.random import Generator

from ddds_cli.arrays import Floats
from ddds_cli.contract.model import Cloud, Columns, Model, Truth
from ddds_cli.contract.observation import Observation
from ddds_cli.contract.schedule import Schedule
from ddds_cli.contract.settings import declared_settings
from ddds_cli.errors import InputError
from ddds_cli.places import place_of


class SensedTruth(Truth, Protocol):
    def readings_over(self, edges: Floats) -> Columns:
        """What each noiseless sensor reports for each span between the edges."""


class SensedModel(Model[Cloud]):
    """A model whose sensors report its `readings` plus normal noise."""

    def observe(
        self, truth: SensedTruth, schedule: Schedule, noise: float, rng: Generator
    ) -> Sequence[Observation]:
        exact, edges = truth.readings_over(schedule.edges), schedule.edges.tolist()
        deviation = self.sensor_deviation(noise, schedule.dt)
        errors = deviation * rng.standard_normal((schedule.steps, len(self.sensors)))
        return [
            Observation(
                edges[step],
                edges[step + 1],
                {
                    name: float(exact[name][step] + error)
                    for name, error in zip(self.sensors, errors[step], strict=True)
                },
            )
            for step in range(schedule.steps)
        ]

    def log_likelihood(
        self, cloud: Cloud, observation: Observation, perceived_noise: float | Floats
    ) -> Floats:
        total = np.zeros(self._size(cloud))
        if observation.values:
            readings = self.readings(cloud)
            deviation = self.sensor_deviation(perceived_noise, observation.span)
            for name, value in observation.values.items():
                total -= np.square((readings[name] - float(value)) / deviation) / 2
            total -= len(observation.values) * (np.log(deviation) + log(2 * pi) / 2)
        return total

    def _size(self, cloud: Any) -> int:
        return len(cloud)

    def _draw_parameters(self, count: int, rng: Generator) -> dict[str, Floats]:
        priors = self.priors()
        for name in (name for name, prior in priors.items() if not hasattr(prior, "ppf")):
            remedy = "Write Uniform(low, high) or LogUniform(low, high), from ddds_cli."
            raise InputError(f"`{name}` has no proper prior.", remedy, place_of(self.priors))
        return {name: prior.ppf(rng.random(count)) for name, prior in priors.items()}

    def _deal_parameters(self, count: int, rng: Generator) -> list[dict[str, float]]:
        drawn = {name: row.tolist() for name, row in self._draw_parameters(count, rng).items()}
        return [{name: drawn[name][particle] for name in drawn} for particle in range(count)]

    @cached_property
    def _names(self) -> list[str]:
        """All that is read from a particle."""
        return list({**self.variables, **self.sensors, **self.priors()})

    def _true_start(self) -> Mapping[str, float]:
        """Truth-side settings with the name of a variable or hidden parameter set its start."""
        names = {*self.variables, *self.priors()}
        return {
            name: getattr(self, name)
            for name, declared in declared_settings(type(self)).items()
            if name in names and declared.side == "truth"
        }


def as_columns(rows: Sequence[Mapping[str, Any]], names: Iterable[str]) -> Columns:
    """From a row per particle to an array per name. A name that the rows lack is left out."""
    return {name: np.array([row[name] for row in rows], float) for name in names if name in rows[0]}
