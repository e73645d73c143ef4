"""Particles on demand: draw children of the same parents until enough of them fit the data.

Children come in broods, each a whole number of copies of the parents and a proper importance
sample in its own right. After the first brood, the share of children that jump follows the
posterior chance of a jump so far. Broods are pooled in proportion to their effective sizes, so
that one which looked in the wrong place counts for little.
"""

from dataclasses import dataclass
from math import ceil, inf, log
from typing import Generic

import numpy as np
from numpy.typing import NDArray

from ddds_cli.arrays import Floats
from ddds_cli.contract.model import Cloud, Model
from ddds_cli.filtering import likelihood
from ddds_cli.filtering.due import Due
from ddds_cli.filtering.filter_settings import MAX_PARTICLES, FilterSettings
from ddds_cli.filtering.learning import ParameterMoves, noise_levels
from ddds_cli.filtering.state import FilterState, select_traits
from ddds_cli.filtering.weights import Weights, equal_weights, normalise, weights_from_shares

LEAST_JUMP_SHARE, MOST_JUMP_SHARE = 0.1, 0.9
MOST_GROWTH = 3  # a brood is at most this many times all earlier ones: it may guide the next


@dataclass(frozen=True)
class Brood(Generic[Cloud]):
    cloud: Cloud
    jumped: NDArray[np.bool_]
    weights: Weights | None  # None if no child is possible
    log_likelihood: float
    jump_chance: float


def draw_on_demand(
    model: Model[Cloud], settings: FilterSettings, state: FilterState[Cloud], due: Due
) -> float:
    """Replace the equally weighted particles by weighed children; gives the log-likelihood."""
    parents, rng, observation = settings.particles, state.rng, due.observation
    wanted = settings.effective_target * parents
    cap = max(int(min(settings.particle_cap, MAX_PARTICLES / parents)), 1)
    noise = noise_levels(state.traits, settings)
    moves = None
    if "jumps" in state.traits:
        moves = ParameterMoves(model, settings, state, observation.span)

    def draw(copies: int, jump_share: float) -> Brood[Cloud]:
        ancestors = np.tile(np.arange(parents), copies)
        cloud = model.select(state.cloud, ancestors)
        jumped, logs = np.zeros(len(ancestors), bool), np.zeros(len(ancestors))
        if moves:
            moved = moves.apply(cloud, copies, jump_share, rng)
            cloud, jumped, logs = moved.cloud, moved.jumped, moved.correction
        tallies = state.tallies.select(ancestors)
        cloud, correction = likelihood.propose(model, cloud, observation, tallies, rng)
        levels = noise.take(ancestors) if isinstance(noise, np.ndarray) else noise
        logs += likelihood.log_likelihood(model, cloud, due, levels, tallies)
        weights, total = normalise(logs if correction is None else logs + correction)
        jump_chance = float((weights.shares * jumped).sum()) if weights and moves else 0.0
        return Brood(cloud, jumped, weights, total - log(len(ancestors)), jump_chance)

    broods, drawn = [draw(1, LEAST_JUMP_SHARE)], 1
    while (pool := _Pool(broods)).effective_size < wanted and drawn < cap:
        needed = drawn * (wanted / max(pool.effective_size, 1) - 1)
        copies = max(min(ceil(needed), MOST_GROWTH * drawn, cap - drawn), 1)
        broods.append(draw(copies, min(max(pool.jump_chance, LEAST_JUMP_SHARE), MOST_JUMP_SHARE)))
        drawn += copies

    ancestors = np.tile(np.arange(parents), drawn)
    state.cloud = model.join([brood.cloud for brood in broods]) if broods[1:] else broods[0].cloud
    state.traits = select_traits(state.traits, ancestors)
    if moves:
        state.traits["jumps"] += np.concatenate([brood.jumped for brood in broods])
    state.weights = pool.weights() if pool.log_likelihood > -inf else equal_weights(len(ancestors))
    state.descend(ancestors)
    return pool.log_likelihood


class _Pool(Generic[Cloud]):
    def __init__(self, broods: list[Brood[Cloud]]) -> None:
        self._broods = broods
        # A brood in which no child is possible counts as one draw, of likelihood zero.
        sizes = np.array([brood.weights.effective_size if brood.weights else 1 for brood in broods])
        logs = np.log(sizes / sizes.sum()) + [brood.log_likelihood for brood in broods]
        masses, self.log_likelihood = normalise(logs)
        self._masses: Floats = masses.shares if masses else np.zeros(len(broods))
        self.effective_size = 1 / float((self._masses**2 / sizes).sum()) if masses else 0.0
        self.jump_chance = float((self._masses * [brood.jump_chance for brood in broods]).sum())

    def weights(self) -> Weights:
        shares = [
            brood.weights.shares * mass if brood.weights else np.zeros(len(brood.jumped))
            for brood, mass in zip(self._broods, self._masses, strict=True)
        ]
        return weights_from_shares(np.concatenate(shares), self.effective_size)
