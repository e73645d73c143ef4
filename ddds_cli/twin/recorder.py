"""Keeps the few numbers per step that a run needs, so that no cloud outlives its step."""

from collections.abc import Sequence
from operator import attrgetter
from typing import Any

import numpy as np
from numpy.random import Generator

from ddds_cli.arrays import Floats
from ddds_cli.contract.model import Columns
from ddds_cli.filtering.marginals import Marginals
from ddds_cli.filtering.particle_filter import Step
from ddds_cli.filtering.resampling import systematic
from ddds_cli.twin.scores import Track

STEP_FIELDS = {
    "effective_sample_size": float,
    "log_likelihood": float,
    "resampled": bool,
    "impossible": bool,
    "assimilations": int,
    "particle_steps": int,
    "perceived_noise": float,
}
_step_fields = attrgetter(*STEP_FIELDS)


class Recorder:
    """`truth` has a row per variable and a column per step."""

    def __init__(self, variables: Sequence[str], times: Floats, truth: Floats) -> None:
        self.variables, self.times, self.truth = variables, times, truth
        self.records: list[Any] = []
        self._outcomes = np.ascontiguousarray(truth.T)
        self._summaries: list[Floats] = []
        self._crps: list[Floats] = []
        self._steps: list[tuple[Any, ...]] = []

    def add(self, step: Step) -> None:
        self._steps.append(_step_fields(step))
        self.records += step.records

    def add_estimates(self, estimates: Marginals) -> None:
        """Those of the next time: as the filter gave them then, or smoothed."""
        estimates = estimates.only(self.variables)
        self._crps.append(estimates.crps(self._outcomes[len(self._summaries)]))
        self._summaries.append(estimates.summary)

    def track(self) -> Track:
        estimate, low, high = np.ascontiguousarray(np.array(self._summaries).T)
        crps = np.array(self._crps).T
        return Track(self.variables, self.times, self.truth, estimate, low, high, crps)

    def step_columns(self) -> Columns:
        columns = zip(STEP_FIELDS.items(), zip(*self._steps, strict=True), strict=True)
        return {name: np.array(values, kind) for (name, kind), values in columns}


def thinned_cloud(step: Step, count: int, rng: Generator) -> Columns:
    """Up to `count` particles, drawn by weight, as rows of the `clouds` table."""
    marginals = step.estimates
    chosen = systematic(marginals.weights, min(count, len(marginals.weights)), rng)
    values = marginals.samples[:, chosen]
    return {
        "time": np.full(values.size, step.time),
        "variable": np.repeat(marginals.names, len(chosen)),
        "value": values.ravel(),
    }
