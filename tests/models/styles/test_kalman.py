"""A linear Gaussian model in each style, against the Kalman filter."""

import numpy as np
import pytest
from scipy import stats

from ddds_cli import (
    ArrayModel,
    Atomic,
    Coupled,
    DevsModel,
    FilterSettings,
    ParticleFilter,
    ParticleModel,
    Schedule,
)

# Position and velocity. Two steps lie between readings, and only the position is read.
STEP, SHOCKS, NOISE = np.array([[1, 0.5], [0, 0.8]]), np.array([0.3, 0.5]), 1.5


class Cart:
    variables = {"position": "m", "velocity": "m/s"}
    sensors = {"position": "m"}
    time_step = 0.5


def stepped(x, rng):
    return x @ STEP.T + SHOCKS * rng.standard_normal(x.shape)


def named(x):
    return dict(zip(Cart.variables, x.T, strict=True))


class Arrays(Cart, ArrayModel):
    def start(self, count, rng):
        return {"x": rng.standard_normal((count, 2))}

    def move(self, cloud, now, span, rng):
        return {"x": stepped(cloud["x"], rng)}

    def read(self, cloud):
        return named(cloud["x"])


class Particles(Cart, ParticleModel):
    def start(self, rng):
        return {"x": rng.standard_normal(2)}

    def move(self, state, now, span, rng):
        state["x"][:] = stepped(state["x"], rng)  # in place, so that shared copies would show

    def read(self, state):
        return named(state["x"])


class Wheel(Atomic):
    def initial(self, context):
        return context.rng.standard_normal(2)

    def time_advance(self, x):
        return Cart.time_step

    def internal(self, x, context):
        x[:] = stepped(x, context.rng)
        return x


class Devs(Cart, DevsModel):
    def build(self):
        return Coupled({"wheel": Wheel()})

    def read(self, simulation):
        return named(simulation.state("wheel"))


class Guided(Arrays):
    """Replaces sampling: its last shock leans toward the reading."""

    def propose(self, cloud, observation, rng):
        x = stepped(cloud["x"], rng) @ STEP.T
        lean = np.outer(observation.values["position"] - x[:, 0], [0.1, 0.1])
        shock = rng.normal(lean, 1.2 * SHOCKS)
        logs = stats.norm.logpdf(shock, 0, SHOCKS) - stats.norm.logpdf(shock, lean, 1.2 * SHOCKS)
        return {"x": x + shock}, logs.sum(axis=1)


def kalman(readings):
    mean, covariance, total, rows = np.zeros(2), np.eye(2), 0.0, []
    for reading in readings:
        for _ in range(2):
            mean, covariance = STEP @ mean, STEP @ covariance @ STEP.T + np.diag(SHOCKS**2)
        spread = covariance[0, 0] + NOISE**2
        total += stats.norm.logpdf(reading, mean[0], spread**0.5)
        gain = covariance[:, 0] / spread
        mean = mean + gain * (reading - mean[0])
        covariance = covariance - np.outer(gain, covariance[0])
        rows.append((mean, covariance.diagonal()))
    return *np.array(rows).transpose(1, 0, 2), total


def errors(model, particles, seed=1):
    """Root mean squares: of the mean in posterior deviations, of the variance in its own size."""
    rng, schedule = np.random.default_rng(7), Schedule(10, 1, 0.5)
    observations = model.observe(model.simulate(schedule, rng), schedule, NOISE, rng)
    means, variances, log_likelihood = kalman([each.values["position"] for each in observations])
    settings = FilterSettings(particles=particles, perceived_noise=NOISE)
    particle_filter = ParticleFilter(model, settings, seed)
    clouds = [particle_filter.step(each).estimates for each in observations]
    mean = np.array([cloud.samples @ cloud.weights for cloud in clouds])
    variance = np.array([cloud.samples**2 @ cloud.weights for cloud in clouds]) - mean**2
    return np.array(
        [
            np.sqrt(np.mean((mean - means) ** 2 / variances)),
            np.sqrt(np.mean((variance / variances - 1) ** 2)),
            abs(particle_filter.log_likelihood - log_likelihood),
        ]
    )


@pytest.mark.parametrize(
    ("model", "particles"), [(Arrays, 100_000), (Guided, 30_000), (Particles, 3000), (Devs, 3000)]
)
def test_mean_variance_and_log_likelihood(model, particles):
    assert (errors(model(), particles) < np.array([4, 4, 15]) / particles**0.5).all()


def test_the_errors_fall_with_the_root_of_the_number_of_particles():
    few, many = (
        np.mean([errors(Arrays(), particles, seed) for seed in range(16)], axis=0)
        for particles in (100, 10_000)
    )
    assert (few / many > 5).all()
    assert (few / many < 20).all()
