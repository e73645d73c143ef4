"""A service that is drawn again and again still has its own distribution."""

import numpy as np
import pytest
from scipy import optimize, special, stats

from tests.models.network.networks import history, network

JOBS = 200_000


def weibull(mean, sd):
    def variation(shape):
        return stats.weibull_min(shape).std() / stats.weibull_min(shape).mean() - sd / mean

    shape = optimize.brentq(variation, 0.2, 50)
    return stats.weibull_min(shape, scale=mean / special.gamma(1 + 1 / shape))


def cut_normal(mean, sd):
    def law(cut, width=1.0):
        return stats.truncnorm(cut, np.inf, -cut * width, width)

    cut = optimize.brentq(lambda cut: law(cut).std() / law(cut).mean() - sd / mean, -20, 10)
    return law(cut, mean / law(cut).mean())


LAWS = {
    "exponential: {mean: 3}": stats.expon(scale=3),
    "uniform: {min: 1, max: 5}": stats.uniform(1, 4),
    "triangular: {min: 1, mode: 2, max: 6}": stats.triang(0.2, 1, 5),
    "triangular: {min: 1, mode: 1, max: 6}": stats.triang(0, 1, 5),
    "triangular: {min: 1, mode: 6, max: 6}": stats.triang(1, 1, 5),
    "gamma: {mean: 3, sd: 1}": stats.gamma(9, scale=1 / 3),
    "gamma: {mean: 3, sd: 6}": stats.gamma(0.25, scale=12),
    "lognormal: {mean: 3, sd: 4}": stats.lognorm(np.log(25 / 9) ** 0.5, scale=9 / 5),
    "normal: {mean: 3, sd: 0.3}": cut_normal(3, 0.3),
    "normal: {mean: 3, sd: 2.7}": cut_normal(3, 2.7),
    "weibull: {mean: 3, sd: 1}": weibull(3, 1),
    "weibull: {mean: 3, sd: 5}": weibull(3, 5),
    "empirical: {quantiles: [1, 2, 4, 9], at: [0, 0.5, 0.9, 1], scale: 2}": stats.rv_histogram(
        ([0.5, 0.4, 0.1], [2, 4, 8, 18]), density=False
    ),
}


@pytest.mark.parametrize("law", LAWS)
def test_the_share_still_in_service(law):
    model = network(f"stations: {{a: {{servers: unlimited, start: 1000, time: {{{law}}}}}}}")
    shares = np.array([0.001, 0.02, 0.1, 0.25, 0.4, 0.55, 0.7, 0.85, 0.95, 0.99, 0.999, 0.9999])
    left = history(model, [0, *LAWS[law].ppf(shares)], JOBS // 1000)["a"].sum(axis=1)
    ended = -np.diff([JOBS, *left, 0])
    assert stats.chisquare(ended, JOBS * np.diff([0, *shares, 1])).pvalue > 1e-3


@pytest.mark.parametrize("law", ["4", "{gamma: {mean: 4, sd: 0}}", "{empirical: [4, 4]}"])
def test_a_fixed_time_ends_exactly_however_time_is_cut(law):
    model = network(f"stations: {{a: {{start: 3, time: {law}}}}}")
    edges = np.arange(131) / 10
    assert history(model, edges)["a"].ravel().tolist() == (3 - edges[1:] // 4).tolist()


def test_service_ends_before_an_arrival_at_the_same_moment():
    text = "arrivals: {jobs: {to: a, gap: 0.7}}\nstations: {a: {time: 0.7, room: 0}}"
    assert history(network(text, counts=["lost"]), np.arange(30) * 3.3)["c0"].sum() == 0
