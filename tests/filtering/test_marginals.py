import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ddds_cli.filtering.marginals import Marginals
from ddds_cli.filtering.ordering import sort_order

rng = np.random.default_rng(1)
CLOUDS = {
    "normal": rng.normal(-3, 2, 700),
    "ties": rng.integers(0, 9, 700),
    "outlier": np.append(rng.normal(size=699), 1e12),
    "offset": 1e9 + rng.normal(size=700),
    "one": np.array([4.1]),
}


@pytest.mark.parametrize("values", CLOUDS.values(), ids=CLOUDS)
def test_matches_the_definitions(values):
    weights = np.random.default_rng(2).dirichlet(np.full(len(values), 0.5))
    marginals, outcome = Marginals(["x"], {"x": values}, weights), float(values[0]) + 0.3
    interval = np.quantile(values, [0.05, 0.95], weights=weights, method="inverted_cdf")
    assert marginals["x"] == pytest.approx((weights @ values, *interval), rel=1e-12)
    spread = weights @ np.abs(values[:, None] - values) @ weights
    crps = weights @ np.abs(values - outcome) - spread / 2
    assert marginals.crps(np.array([outcome]))[0] == pytest.approx(crps, rel=1e-6)


def test_a_constant_stays_exactly_constant():
    weights = np.random.default_rng(3).dirichlet(np.ones(100))
    assert Marginals(["x"], {"x": np.full(100, 4.1)}, weights)["x"] == (4.1, 4.1, 4.1)


def test_nan_in_an_impossible_particle_does_no_harm():
    marginals = Marginals(["x"], {"x": np.array([np.nan, 1, 3])}, np.array([0, 0.5, 0.5]))
    assert marginals["x"] == (2, 1, 3)
    assert marginals.crps(np.array([1.0]))[0] == 0.5


@given(st.lists(st.floats() | st.floats(-1, 1) | st.sampled_from([0.0, 1.0]), min_size=1))
def test_order_equals_a_stable_sort(values):
    samples = np.array([values])
    assert np.array_equal(sort_order(samples), np.argsort(samples, kind="stable"))


def test_order_of_a_large_cloud():
    samples = np.random.default_rng(4).normal(size=(2, 200_000))
    assert np.array_equal(sort_order(samples), np.argsort(samples, kind="stable"))
