"""The filter with one SimPy simulation per particle and step. It computes only the means."""

import random

import numpy as np
import simpy

from benchmarks.rivals import numpy_queue


def advance_one(arrival_rate, service_rate, length, span, draws):
    environment, flows = simpy.Environment(), [0, 0]
    jobs = simpy.Container(environment, init=length)

    def source():
        while True:
            yield environment.timeout(draws.expovariate(arrival_rate))
            if length + flows[0] - flows[1] < numpy_queue.CAPACITY:
                flows[0] += 1
                jobs.put(1)

    def server():
        while True:
            yield jobs.get(1)
            yield environment.timeout(draws.expovariate(service_rate))
            flows[1] += 1

    for rate, process in ((arrival_rate, source), (service_rate, server)):
        if rate > 0:
            environment.process(process())
    environment.run(until=span)
    return length + flows[0] - flows[1], *flows


def run_filter(counts, particles, rng):
    draws = random.Random(int(rng.integers(2**32)))

    def advance(arrival_rate, service_rate, length, span, _rng):
        states = zip(arrival_rate.tolist(), service_rate.tolist(), length.tolist(), strict=True)
        return np.array([advance_one(*state, span, draws) for state in states]).T

    cloud, means = numpy_queue.prior(particles, rng), []
    for seen in counts:
        cloud = numpy_queue.transition(cloud, rng, advance)
        logs = numpy_queue.log_likelihood(cloud, seen)
        weights = np.exp(logs - logs.max())
        weights /= weights.sum()
        means.append(weights @ cloud)
        cloud = cloud[rng.choice(particles, particles, p=weights)]
    return means
