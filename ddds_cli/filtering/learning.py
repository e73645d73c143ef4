"""Jumps and drift of hidden parameters, and learning their pace and the sensors' noise.

Everything moves as a rank in (0, 1), which its prior maps to a value. A walk that reflects at 0
and 1 keeps ranks uniform, so without data the particles stay true to the prior. Time is counted in
usual steps, so that one set of constants serves every model and unit.
"""

from dataclasses import dataclass
from math import exp, sqrt
from typing import Any, Generic

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from ddds_cli.arrays import Floats
from ddds_cli.contract.model import Cloud, Model
from ddds_cli.contract.priors import LogUniform
from ddds_cli.filtering.filter_settings import FilterSettings
from ddds_cli.filtering.state import FilterState, Traits
from ddds_cli.jit import inlined, kernel

# The hazard has a gamma prior whose 90 % interval runs from one jump in 5,000 steps to one in
# five. Each particle updates it with its own past jumps, which it forgets over MEMORY_STEPS.
PRIOR_JUMPS, PRIOR_STEPS, MEMORY_STEPS = 0.5, 10.0, 200.0
DRIFT_PER_STEP = LogUniform(0.001, 0.1)
LEAST_NOISE, MOST_NOISE = 0.5, 20.0  # times `noise_scale`
# How far the ranks of a particle's drift and noise level wander in a step.
DRIFT_JITTER, NOISE_JITTER = 0.05, 0.02
# This share of jumps redraws all parameters, the rest one of them.
JOINT_SHARE = 0.5

_EDGE = 1e-9


def first_traits(model: Model[Any], settings: FilterSettings, rng: Generator) -> Traits:
    count, traits = settings.particles, {}
    if settings.perceived_noise == "auto" and settings.filter != "none":
        traits["noise"] = rng.random(count)
    if settings.filter == "adaptive" and model.priors():
        traits |= {"drift": rng.random(count), "jumps": np.zeros(count)}
    return traits


def noise_levels(traits: Traits, settings: FilterSettings) -> float | Floats:
    if settings.perceived_noise != "auto":
        return settings.perceived_noise
    levels = LogUniform(settings.noise_scale * LEAST_NOISE, settings.noise_scale * MOST_NOISE)
    return levels.ppf(traits["noise"]) if "noise" in traits else settings.noise_scale


def typical_noise(state: FilterState[Any], settings: FilterSettings) -> float:
    """The level that is assumed; when it is learned, the posterior's geometric mean."""
    levels = noise_levels(state.traits, settings)
    if isinstance(levels, np.ndarray):
        return float(np.exp((np.log(levels) * state.weights.shares).sum()))
    return levels


def age_traits(state: FilterState[Any], span: float) -> None:
    """Let what the particles have learned wander and fade, so that it can change."""
    steps, traits = span / state.usual_span, dict(state.traits)
    for name, jitter in (("noise", NOISE_JITTER), ("drift", DRIFT_JITTER)):
        if name in traits:
            draws = state.rng.random(len(traits[name]))
            traits[name] = _walked(traits[name], jitter * sqrt(steps), draws)
    if "jumps" in traits:
        traits["jumps"] = traits["jumps"] * exp(-steps / MEMORY_STEPS)
    state.traits = traits


@dataclass(frozen=True)
class Moved(Generic[Cloud]):
    cloud: Cloud
    jumped: NDArray[np.bool_]
    correction: Floats  # log(true chance / proposed chance) of jumping or not


class ParameterMoves(Generic[Cloud]):
    """How the hidden parameters of the present particles may move at the start of a span."""

    def __init__(
        self, model: Model[Cloud], settings: FilterSettings, state: FilterState[Cloud], span: float
    ) -> None:
        self._model, self._priors, self._held = model, model.priors(), state.inputs.keys()
        measured, jumps = model.measure(state.cloud), state.traits["jumps"]
        self._ranks = np.array(
            [
                np.zeros(len(jumps)) if name in self._held else prior.cdf(measured[name])
                for name, prior in self._priors.items()
            ]
        )
        steps = span / state.usual_span
        if settings.jump_hazard == "auto":
            remembered = MEMORY_STEPS * (1 - exp(-state.time / state.usual_span / MEMORY_STEPS))
            expected = (PRIOR_JUMPS + jumps) * (steps / (PRIOR_STEPS + remembered))
        else:
            expected = np.full(len(jumps), settings.jump_hazard * span)
        self._chance = -np.expm1(-expected) * bool(self._priors.keys() - self._held)
        if settings.parameter_drift == "auto":
            self._drift = DRIFT_PER_STEP.ppf(state.traits["drift"]) * sqrt(steps)
        else:
            self._drift = np.full(len(jumps), settings.parameter_drift * sqrt(span))

    def apply(self, cloud: Cloud, copies: int, jump_share: float, rng: Generator) -> Moved[Cloud]:
        """To a cloud of whole copies of the particles, of which at least `jump_share` jump."""
        draws = rng.random((len(self._ranks) + 1, copies * len(self._chance)), np.float32)
        ranks, jumped, correction = _move(
            self._ranks, self._chance, self._drift, jump_share, JOINT_SHARE, draws
        )
        values = {
            name: prior.ppf(row)
            for (name, prior), row in zip(self._priors.items(), ranks, strict=True)
            if name not in self._held
        }
        return Moved(self._model.assign(cloud, values), jumped, np.log(correction))


def move_parameters(
    model: Model[Cloud], settings: FilterSettings, state: FilterState[Cloud], span: float
) -> None:
    """Let the particles jump and drift by their own chances, as they do without data."""
    moved = ParameterMoves(model, settings, state, span).apply(state.cloud, 1, 0.0, state.rng)
    state.cloud = moved.cloud
    state.traits["jumps"] += moved.jumped


@kernel
def _move(
    ranks: Floats,
    chance: Floats,
    drift: Floats,
    jump_share: float,
    joint_share: float,
    draws: NDArray[np.float32],
) -> tuple[Floats, NDArray[np.bool_], Floats]:
    parameters, parents = ranks.shape
    count = draws.shape[1]
    moved, jumped, ratio = np.empty((parameters, count)), np.empty(count, np.bool_), np.empty(count)
    kind = np.empty(parents)
    for first in range(0, count, parents):
        block = slice(first, first + parents)
        lots, block_jumped, block_ratio = draws[parameters, block], jumped[block], ratio[block]
        for i in range(parents):
            proposed = max(chance[i], jump_share) if chance[i] > 0 else 0.0
            jumps = lots[i] < proposed
            block_jumped[i] = jumps
            block_ratio[i] = chance[i] / proposed if jumps else (1 - chance[i]) / (1 - proposed)
            # Given a jump, the lot is uniform again. Below 0: all parameters; else, which one.
            which = (lots[i] / proposed - joint_share) / (1 - joint_share) * parameters
            kind[i] = which if jumps else np.inf
        for row in range(parameters):
            old, new, fresh = ranks[row], moved[row, block], draws[row, block]
            for i in range(parents):
                redrawn = (kind[i] < 0) | (np.floor(kind[i]) == row)
                walked = _step(old[i], drift[i], fresh[i])
                new[i] = min(max(fresh[i] if redrawn else walked, _EDGE), 1 - _EDGE)
    return moved, jumped, ratio


@kernel
def _walked(ranks: Floats, deviation: float, draws: Floats) -> Floats:
    moved = np.empty(len(ranks))
    for i in range(len(ranks)):
        moved[i] = _step(ranks[i], deviation, draws[i])
    return moved


@inlined
def _step(rank: float, deviation: float, draw: float) -> float:
    """A uniform step with this standard deviation, folded back into [0, 1]."""
    half = (rank + (draw - 0.5) * sqrt(12.0) * deviation) / 2
    return float(2 * abs(half - np.floor(half + 0.5)))
