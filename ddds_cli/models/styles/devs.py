"""Models written in classic DEVS. A particle is a Simulation."""

from abc import abstractmethod
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from copy import deepcopy
from dataclasses import dataclass
from functools import cached_property
from itertools import chain
from typing import ClassVar

import numpy as np
from numpy.random import Generator

from ddds_cli.arrays import Floats, Indices
from ddds_cli.devs.components import Coupled
from ddds_cli.devs.simulation import Simulation
from ddds_cli.devs.structure import Structure
from ddds_cli.filtering.model import Columns
from ddds_cli.filtering.schedule import Schedule
from ddds_cli.models.styles.sensors import SensedModel

Simulations = list[Simulation]


class DevsModel(SensedModel[Simulations]):
    """Give `build` and `read`. A sensor with the name of an output port counts its outputs.

    After a step, each particle's `outputs` and `trace` cover the span of that step.
    """

    traced: ClassVar[bool] = False  # whether particles keep the trace that `state_at` needs

    @abstractmethod
    def build(self) -> Coupled:
        """The coupled model. It is built once, and shared by all particles."""

    def read(self, simulation: Simulation) -> Mapping[str, float]:
        """The variables and sensors now, apart from hidden parameters and counted outputs."""
        return {}

    def perturb(self, simulation: Simulation, rng: Generator) -> None:
        """Change a particle before each of its steps. The truth is never perturbed."""
        simulation.perturb(rng)

    def initial(self, count: int, rng: Generator) -> Simulations:
        drawn = {name: row.tolist() for name, row in self._draw_parameters(count, rng).items()}
        return [
            Simulation(self._structure, rng, {name: drawn[name][i] for name in drawn}, self.traced)
            for i in range(count)
        ]

    def advance(self, cloud: Simulations, start: float, end: float, rng: Generator) -> Simulations:
        for simulation in cloud:
            simulation.forget()
            self.perturb(simulation, rng)
            simulation.run_until(end, rng)
        return cloud

    def select(self, cloud: Simulations, ancestors: Indices) -> Simulations:
        return [cloud[ancestor].clone() for ancestor in ancestors.tolist()]

    def join(self, clouds: Sequence[Simulations]) -> Simulations:
        return list(chain.from_iterable(clouds))

    def assign(self, cloud: Simulations, parameters: Mapping[str, Floats]) -> Simulations:
        for name, values in parameters.items():
            for simulation, value in zip(cloud, values.tolist(), strict=True):
                simulation.parameters[name] = value
        return cloud

    def measure(self, cloud: Simulations) -> Columns:
        return _columns([self._row(simulation) for simulation in cloud])

    def readings(self, cloud: Simulations) -> Columns:
        columns = dict(self.measure(cloud)) if len(self._counted) < len(self.sensors) else {}
        if self._counted:
            counts = [Counter([output.port for output in each.outputs]) for each in cloud]
            columns |= {port: np.array([c[port] for c in counts], float) for port in self._counted}
        return {name: columns[name] for name in self.sensors if name in columns}

    def simulate(self, schedule: Schedule, rng: Generator) -> "DevsTruth":
        drawn = {name: float(row[0]) for name, row in self._draw_parameters(1, rng).items()}
        given = {name: value for name, value in self._true_start().items() if name in drawn}
        start = Simulation(self._structure, rng, drawn | given)
        return DevsTruth(self, start, deepcopy(rng), schedule.horizon)

    def _row(self, simulation: Simulation) -> Mapping[str, float]:
        return {**simulation.parameters, **self.read(simulation)}

    @cached_property
    def _structure(self) -> Structure:
        return Structure(self.build())

    @cached_property
    def _counted(self) -> list[str]:
        return [port for port in self._structure.ports("output") if port in self.sensors]


@dataclass(frozen=True)
class DevsTruth:
    """A start and a random stream. They give the same path wherever a replay stops on it."""

    model: DevsModel
    start: Simulation
    rng: Generator
    horizon: float

    @cached_property
    def run(self) -> Simulation:
        """The simulation at the horizon, with all its `outputs` and its whole `trace`."""
        simulation = self.start.clone()
        simulation.trace = []
        simulation.forget()
        simulation.run_until(self.horizon, deepcopy(self.rng))
        return simulation

    def replay(self, times: Floats) -> Iterator[Simulation]:
        """One simulation, stopped at each of these rising times in turn."""
        simulation, rng = self.start.clone(), deepcopy(self.rng)
        for time in times.tolist():
            simulation.forget()
            simulation.run_until(time, rng)
            yield simulation

    def values_at(self, times: Floats) -> Columns:
        rising, positions = np.unique(times, return_inverse=True)
        columns = _columns([self.model._row(simulation) for simulation in self.replay(rising)])
        return {name: values[positions] for name, values in columns.items()}

    def readings_over(self, edges: Floats) -> Columns:
        # A span (start, end] leaves out its start, but the first also holds the events at time 0.
        rows = [self.model.readings([simulation]) for simulation in self.replay(edges[1:])]
        return {name: np.concatenate([row[name] for row in rows]) for name in rows[0]}


def _columns(rows: Sequence[Mapping[str, float]]) -> Columns:
    return {name: np.array([row[name] for row in rows], float) for name in rows[0]}
