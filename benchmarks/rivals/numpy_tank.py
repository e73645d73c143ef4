"""examples/tank.py with its defaults, on one array. Columns: level, inflow."""

import numpy as np

STEPS, MOVES, SPAN, LEAK, WANDER = 50, 4, 0.25, 0.2, 0.5


def prior(count, rng):
    return np.column_stack([rng.uniform(0, 40, count), rng.uniform(0, 8, count)])


def transition(cloud, rng):
    level, inflow = cloud.T.copy()
    for _ in range(MOVES):
        level += (inflow - LEAK * level) * SPAN
        inflow = np.abs(rng.normal(inflow, WANDER * np.sqrt(SPAN)))
    return np.column_stack([level, inflow])


def log_likelihood(cloud, level):
    return -0.5 * (cloud[:, 0] - level) ** 2


def observations(rng):
    """A truth's. Making them is not timed."""
    tank, seen = prior(1, rng), []
    for _ in range(STEPS):
        tank = transition(tank, rng)
        seen.append(tank[0, 0] + rng.normal())
    return seen
