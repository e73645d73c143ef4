from math import inf, log, nan

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from ddds_cli import Detector, InputError, match_times, passage_log_likelihood


def closest_first(first, second, tolerance):
    candidates = sorted(
        (abs(a - b), i, b, j) for i, a in enumerate(first) for j, b in enumerate(second)
    )
    pairs = {}
    for distance, i, _, j in candidates:
        if distance <= tolerance and i not in pairs and j not in pairs.values():
            pairs[i] = j
    return pairs


times = st.lists(st.floats(0, 20) | st.integers(0, 20).map(float), max_size=20)


@given(times, times, st.sampled_from([0, 0.5, 1, 30]))
def test_matching_equals_the_plain_algorithm(first, second, tolerance):
    found = dict(zip(*match_times(first, second, tolerance), strict=True))
    assert found == closest_first(first, second, tolerance)


def test_the_closest_pair_goes_first_even_at_the_cost_of_another():
    assert np.array(match_times([1.0, 2.0], [1.9, 2.8], 1)).tolist() == [[1], [0]]


def test_padding_matches_nothing():
    assert np.array(match_times([inf, 5, nan], [nan, inf, 5.5], 1)).tolist() == [[1], [2]]


def test_the_weight_equals_the_formula():
    simulated = [[10.2, 20.7, 45], [inf, inf, inf], [30, 20, 10]]
    logs = passage_log_likelihood(simulated, [10, 20, 30], 60, Detector(0.9, 1 / 300, 1))
    false = stats.poisson(0.2).logpmf
    expected = [-0.7 + 2 * log(0.9) + log(0.1) + false(1), false(3), 3 * log(0.9) + false(0)]
    assert logs == pytest.approx(expected)


def test_a_flawless_detector_rules_nothing_out():
    logs = passage_log_likelihood([[10.0], [40.0]], [10], 60, Detector(1, 0, 1))
    assert -inf < logs[1] < logs[0] - 10


def test_a_flat_list_of_simulated_passages_is_refused():
    with pytest.raises(InputError, match="shape"):
        passage_log_likelihood([10.0], [10], 60, Detector(1, 0, 1))
