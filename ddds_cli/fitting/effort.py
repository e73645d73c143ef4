"""How many particles and draws a fit can afford, judged by what a particle is made of.

A clock would know better, but then a fit's numbers would depend on the machine.
"""

from collections.abc import Mapping
from dataclasses import is_dataclass
from typing import Any

import numpy as np

from ddds_cli.fitting.problem import Problem
from ddds_cli.fitting.sampling.sampler import Effort

# A step's fixed work is that of moving about this many numbers in arrays, or this many objects.
NUMBERS_PER_OVERHEAD, OBJECTS_PER_OVERHEAD = 4000, 2
LEAST_OVERHEAD, MOST_OVERHEAD = 32, 1000
FEWEST_PARTICLES, MOST_PARTICLES = 24, 50_000
OVERHEADS_PER_RUN = 5000  # the most work in one run, unless the study's `particles` asks for more
DRAWS, DEAR_DRAWS = 1000, 400
_TRIAL_PARTICLES = 4


def effort_for(problem: Problem, draws: int | None) -> Effort:
    overhead = OBJECTS_PER_OVERHEAD
    if numbers := _numbers_per_particle(problem):
        overhead = int(min(max(NUMBERS_PER_OVERHEAD / numbers, LEAST_OVERHEAD), MOST_OVERHEAD))
    fewest = max(overhead // 8, FEWEST_PARTICLES)
    affordable = OVERHEADS_PER_RUN * overhead // len(problem.observations)
    most = max(min(affordable, MOST_PARTICLES), problem.cell.filter_settings.particles, fewest)
    usual = DRAWS if overhead > 4 * LEAST_OVERHEAD else DEAR_DRAWS
    return Effort(draws or usual, overhead, fewest, most)


def _numbers_per_particle(problem: Problem) -> float:
    """0 if the particles are Python objects."""
    try:
        cloud = problem.cell.assumed_model.initial(_TRIAL_PARTICLES, problem.rng())
    except Exception:  # under the study's own values, which the fit will replace
        return 0
    return _numbers_in(cloud) / _TRIAL_PARTICLES


def _numbers_in(cloud: Any) -> int:
    if isinstance(cloud, np.ndarray):
        return 0 if cloud.dtype.hasobject else cloud.size
    if is_dataclass(cloud):
        cloud = getattr(cloud, "__dict__", {})
    parts = (
        cloud.values() if isinstance(cloud, Mapping) else cloud if isinstance(cloud, tuple) else ()
    )
    return sum(map(_numbers_in, parts))
