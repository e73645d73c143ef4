from itertools import combinations, permutations
from math import inf, log

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from ddds_cli import Event
from ddds_cli.contract.events.event_distance import event_distance, event_log_likelihood

COSTS = {"a": 1.0, "b": 0.4, "c": 2.5}
sequences = st.lists(
    st.builds(Event, st.integers(0, 24).map(lambda n: n / 4), st.sampled_from("abc")), max_size=5
)


def pairings(observed, simulated, choose):
    """Every way to pair events of equal kind: the pairs, and the events left on each side."""
    for size in range(min(len(observed), len(simulated)) + 1):
        for left in combinations(range(len(observed)), size):
            for right in choose(range(len(simulated)), size):
                pairs = [(observed[i], simulated[j]) for i, j in zip(left, right, strict=True)]
                if all(one.kind == other.kind for one, other in pairs):
                    yield (
                        [one.time - other.time for one, other in pairs],
                        [event for i, event in enumerate(observed) if i not in left],
                        [event for j, event in enumerate(simulated) if j not in right],
                    )


def in_order(events):
    return sorted(events, key=lambda event: (event.time, event.kind))


@given(sequences, st.lists(sequences, min_size=1, max_size=3), st.sampled_from([0, 0.1, 1.5]))
def test_distance_is_that_of_the_cheapest_pairing_in_order(observed, particles, shift_cost):
    expected = [
        min(
            shift_cost * sum(map(abs, shifts)) + sum(COSTS[e.kind] for e in invented + missed)
            for shifts, invented, missed in pairings(in_order(observed), in_order(p), combinations)
        )
        for p in particles
    ]
    found = event_distance(observed, particles, shift_cost=shift_cost, event_cost=COSTS)
    assert found == pytest.approx(expected)


@given(sequences, sequences, st.sampled_from([0, 0.2]), st.sampled_from([0, 0.05, 3]))
def test_likelihood_is_that_of_the_best_pairing_in_any_order(observed, simulated, miss, false_rate):
    def logarithm(chance, count):
        return 0 if count == 0 else count * log(chance) if chance else -inf

    deviations = np.array([0.3, 2.0])
    expected = [
        max(
            sum(log(1 - miss) - (s / d) ** 2 / 2 - log(d * (2 * np.pi) ** 0.5) for s in shifts)
            + logarithm(false_rate, len(invented))
            + logarithm(miss, len(missed))
            for shifts, invented, missed in pairings(observed, simulated, permutations)
        )
        for d in deviations
    ]
    found = event_log_likelihood(
        observed, [simulated] * 2, deviation=deviations, miss_chance=miss, false_rate=false_rate
    )
    assert found == pytest.approx(expected)


@given(sequences, st.lists(sequences, min_size=1, max_size=3))
def test_arrays_of_times_give_the_same_as_lists_of_events(observed, particles):
    arrays = {
        kind: np.array(
            [
                [e.time if e.kind == kind else np.nan for e in p] + [np.nan] * (5 - len(p))
                for p in particles
            ]
        )
        for kind in "cab"
    }
    assert event_distance(observed, arrays) == pytest.approx(event_distance(observed, particles))


def test_one_time_per_particle_has_the_normal_density():
    times = np.array([1, 2, 4])
    found = event_log_likelihood([Event(2.5, "a")], {"a": times}, deviation=0.7)
    assert found == pytest.approx(stats.norm.logpdf(2.5, times, 0.7))


@pytest.mark.parametrize(
    ("function", "options", "named"),
    [
        (event_distance, {"event_cost": {"b": 1}}, "kind `a`"),
        (event_distance, {"shift_cost": -1}, "shift_cost"),
        (event_log_likelihood, {"deviation": 0}, "deviation"),
        (event_log_likelihood, {"deviation": 1, "miss_chance": 1}, "miss_chance"),
    ],
)
def test_impossible_costs_are_refused(function, options, named):
    with pytest.raises(ValueError, match=named):
        function([Event(1, "a")], [[]], **options)
