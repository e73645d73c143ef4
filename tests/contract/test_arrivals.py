from collections import Counter
from itertools import product
from math import exp, factorial

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from ddds_cli import Detector, InputError, reconstruct_arrivals
from ddds_cli.contract.events.arrivals import error_probabilities


def pruned(terms):
    kept = {key: term for key, term in terms.items() if term >= 1e-3}
    return {key: term / sum(kept.values()) for key, term in kept.items()}


def by_enumeration(reported, room, p, mean_false):
    """Goes through every way in which up to `room` vehicles can be seen or missed."""
    ways = Counter()
    for vehicles in range(room + 1):
        for seen in product((True, False), repeat=vehicles):
            ways[sum(seen), vehicles - sum(seen)] += np.prod(np.where(seen, p, 1 - p))
    poisson = {o: exp(-mean_false) * mean_false**o / factorial(o) for o in range(reported + 1)}
    table = np.zeros((reported + 1, room + 1))
    for false, share in pruned(poisson).items():
        given_real = {missed: w for (real, missed), w in ways.items() if real == reported - false}
        for missed, chance in pruned(given_real).items():
            table[false, missed] = share * chance
    return table


@pytest.mark.parametrize(
    ("reported", "p", "false_rate"),
    [
        (0, 0.88, 0.02),
        (3, 0.88, 0.02),
        (4, 0.55, 0.2),
        (8, 0.7, 0.0),
        (10, 0.8, 0.1),
        (5, 1.0, 0.05),
    ],
)
def test_error_probabilities_equal_an_enumeration(reported, p, false_rate):
    expected = by_enumeration(reported, 10, p, 20 * false_rate)
    table = error_probabilities(reported, 20.0, Detector(p, false_rate, min_headway=2))
    padding = [(0, want - have) for want, have in zip(expected.shape, table.shape, strict=True)]
    np.testing.assert_allclose(np.pad(table, padding), expected, atol=1e-12)


@pytest.mark.parametrize(("reported", "span"), [(2000, 3600.0), (90, 60.0), (0, 0.1)])
def test_probabilities_survive_terms_that_are_all_tiny(reported, span):
    assert error_probabilities(reported, span, Detector(0.5, 0.2, 1)).sum() == pytest.approx(1)


def test_sequences_are_drawn_with_those_probabilities():
    reported, detector, count = [10, 25, 40, 55], Detector(0.8, 0.01, 0.5), 20_000
    rows = reconstruct_arrivals(reported, 0, 60, detector, count, np.random.default_rng(1))
    is_kept = np.isin(rows, reported)
    is_new = np.isfinite(rows) & ~is_kept
    table = error_probabilities(4, 60.0, detector)
    drawn = np.zeros(table.shape)
    np.add.at(drawn, (4 - is_kept.sum(axis=1), is_new.sum(axis=1)), 1)
    assert (abs(drawn - count * table) <= 4 * np.sqrt(count * table)).all()
    assert stats.chisquare([(rows == time).sum() for time in reported]).pvalue > 0.001
    open_stretches = np.histogram(rows[is_new], [1, 9, 11, 19, 27, 35, 42, 50])[0][::2]
    assert stats.chisquare(open_stretches).pvalue > 0.001


@given(st.sets(st.integers(101, 130), max_size=25), st.floats(0.3, 1), st.floats(0, 0.2))
def test_new_times_keep_the_headway_within_the_span(reported, p, false_rate):
    detector, rng = Detector(p, false_rate, 0.9), np.random.default_rng(0)
    for row in reconstruct_arrivals(list(reported), 100, 130, detector, 8, rng):
        times = row[: np.isfinite(row).sum()]
        assert ((times > 100) & (times <= 130)).all()
        assert (np.diff(times) > 0.9).all()


def test_a_flawless_detector_is_believed():
    rows = reconstruct_arrivals([7, 3], 0, 10, Detector(1, 0, 1), 3, np.random.default_rng(0))
    assert rows.tolist() == [[3, 7]] * 3


@pytest.mark.parametrize("time", [0, 11, np.nan])
def test_a_time_outside_the_span_is_refused(time):
    with pytest.raises(InputError, match="after 0 and up to 10"):
        reconstruct_arrivals([time], 0, 10, Detector(1, 0, 1), 3, np.random.default_rng(0))


@pytest.mark.parametrize("values", [(0, 0, 1), (90, 0, 1), (0.9, -1, 1), (0.9, 0, 0)])
def test_an_impossible_detector_is_refused(values):
    with pytest.raises(InputError, match="cannot be"):
        Detector(*values)
