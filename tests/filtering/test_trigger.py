import numpy as np
import pytest

from ddds_cli import FilterSettings, Observation, ParticleFilter, Queue
from ddds_cli.filtering.trigger import summed_up
from tests.filtering.toys import Level, observations_of


def run(model, observations, **settings):
    settings = FilterSettings(filter="adaptive", trigger=3, **settings)
    particle_filter = ParticleFilter(model, settings, 1)
    return [particle_filter.step(seen) for seen in observations]


def steady(arrivals):
    return [Observation(k, k + 1, {"arrivals": a, "departures": 4}) for k, a in enumerate(arrivals)]


def test_calm_data_wait_for_the_longest_interval_and_the_estimate_is_held():
    steps = run(Queue(), steady([4] * 12), max_interval=4)
    assert [step.time for step in steps if step.assimilations] == [4, 8, 12]
    assert steps[4].estimates == steps[6].estimates


def test_a_surprise_is_assimilated_at_once():
    roomy = Queue(capacity=10**6)  # a full queue would hide its arrival rate
    steps = run(roomy, steady([4] * 11 + [19]), max_interval=5)
    assert [step.assimilations for step in steps[10:]] == [0, 2]
    assert (
        steps[10].estimates["arrival_rate"].mean < 6 < 12 < steps[11].estimates["arrival_rate"].mean
    )


def test_small_deviations_add_up_to_a_surprise():
    readings = [5.0] * 20 + [5.9] * 8
    steps = run(Level(), observations_of(readings), max_interval=10, perceived_noise=0.4)
    first = next(step.time for step in steps[20:] if step.assimilations)
    assert 21 < first < 28


def test_a_gap_ends_the_wait():
    first, second, _, fourth = steady([4] * 4)
    assert [step.assimilations for step in run(Queue(), [first, second, fourth])] == [0, 0, 2]


def test_counts_are_summed_and_their_noise_adds_in_squares():
    ((merged, factors, _),) = summed_up(Queue(), steady([1, 2, 3, 4]))
    assert merged == Observation(0, 4, {"arrivals": 10, "departures": 16})
    assert Queue().sensor_deviation(factors["arrivals"], merged.span) == pytest.approx(np.sqrt(4))


def test_of_levels_the_last_reading_counts():
    readings = observations_of([1, 2, 3])
    assert [due.observation for due in summed_up(Level(), readings)] == readings[-1:]
