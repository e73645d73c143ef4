import dcor
import numpy as np
import pytest

from ddds_cli.twin import distance_correlation as module
from ddds_cli.twin.distance_correlation import distance_correlation


@pytest.mark.parametrize("count", [2, 3, 10, 50, 301])
@pytest.mark.parametrize("offset", [0, 1e6])
def test_equals_the_dcor_package(count, offset):
    rng = np.random.default_rng(count)
    first = rng.normal(size=count) + offset
    for second in (rng.normal(size=count), np.sin(first), np.arange(count) // 1.5, -2 * first):
        expected = dcor.distance_correlation(first, second, method="naive")
        assert distance_correlation(first, second) == pytest.approx(expected, abs=1e-9)


@pytest.mark.parametrize("long_series", [10, 1000])
def test_a_constant_series_scores_zero(monkeypatch, long_series):
    monkeypatch.setattr(module, "LONG_SERIES", long_series)
    constant, noise = np.full(50, 4.1), np.random.default_rng(1).normal(size=50)
    assert distance_correlation(constant, noise) == 0
    assert distance_correlation(noise, constant) == 0
    assert distance_correlation(constant, constant) == 0


def test_the_method_for_long_series_agrees(monkeypatch):
    rng = np.random.default_rng(2)
    first = rng.integers(0, 100, 500) + 1e6
    second = first + rng.normal(0, 40, 500)
    expected = distance_correlation(first, second)
    monkeypatch.setattr(module, "LONG_SERIES", 100)
    assert distance_correlation(first, second) == pytest.approx(expected, abs=1e-9)
