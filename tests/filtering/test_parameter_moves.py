import numpy as np
import pytest
from scipy import stats

from ddds_cli import FilterSettings, Observation, ParticleFilter
from ddds_cli.filtering.ranks import fill_compiled, fill_plainly
from tests.filtering.toys import Level


@pytest.mark.parametrize("rows", [0, 1, 3])
@pytest.mark.parametrize("jump_share", [0.0, 0.4])
def test_the_kernel_and_numpy_give_the_same_bits(rows, jump_share):
    rng, parents, count = np.random.default_rng(1), 500, 1500
    old, chance = (
        rng.uniform(-0.1, 1.1, (rows, parents)),
        rng.uniform(-0.2, 1.2, parents).clip(0, 1),
    )
    given = (old, chance, *rng.exponential(size=(2, parents)), jump_share)
    draws = rng.random((rows + 2, count), np.float32)
    found = [[np.zeros((rows, 2, count)), np.zeros(count, bool), np.zeros(count)] for _ in range(2)]
    fill_compiled(*given, draws, *found[0])
    fill_plainly(*given, draws, *found[1])
    assert all(map(np.array_equal, *found))
    assert ((found[0][0] > 0) & (found[0][0] < 1)).all()


class Flow(Level):
    """The sensor counts what flows at the hidden level during a span."""

    sensors = {"flow": ""}
    counters = ["flow"]

    def advance(self, cloud, start, end, rng):
        return cloud | {"flow": cloud["level"] * (end - start)}

    def log_likelihood(self, cloud, observation, perceived_noise):
        return stats.norm.logpdf(observation.values["flow"], cloud["flow"], perceived_noise)


def test_a_count_is_weighed_as_if_the_jump_came_at_any_moment():
    """Against a plain simulation of a level that jumps in continuous time."""
    hazard, flows, rng = 0.1, [2.0, 2.1, 5.0], np.random.default_rng(2)
    level, weights = rng.uniform(0, 10, count := 2_000_000), np.ones(count)
    for seen in flows:
        before, new = rng.exponential(1 / hazard, count).clip(max=1), rng.uniform(0, 10, count)
        weights *= np.exp(-0.5 * ((before * level + (1 - before) * new - seen) / 0.4) ** 2)
        level = np.where(before < 1, new, level)

    settings = FilterSettings(
        filter="adaptive",
        particles=50_000,
        perceived_noise=0.4,
        jump_hazard=hazard,
        parameter_drift=0,
    )
    particle_filter = ParticleFilter(Flow(), settings, 1)
    for k, seen in enumerate(flows):
        step = particle_filter.step(Observation(k, k + 1, {"flow": seen}))
    assert step.estimates["level"].mean == pytest.approx(
        np.average(level, weights=weights), abs=0.15
    )
    assert step.estimates["level"].mean > 6.5  # a jump at the span's start would give 5


def test_what_the_model_does_to_a_parameter_stays():
    class Fading(Flow):
        def advance(self, cloud, start, end, rng):
            cloud["level"] *= 0.5
            return super().advance(cloud, start, end, rng)

    settings = FilterSettings(filter="adaptive", jump_hazard=0, parameter_drift=0.001)
    particle_filter = ParticleFilter(Fading(), settings, 1)
    before = particle_filter.state.cloud["level"].copy()
    particle_filter.step(Observation(0, 1))
    assert particle_filter.state.cloud["level"] == pytest.approx(before / 2, abs=0.03)
