"""The queue's step in vectorised numpy, in two ways, and the rest of the experiment."""

import numpy as np

CAPACITY = 100
STEPS = 50


def advance_by_events(arrival_rate, service_rate, length, span, rng):
    """Every particle takes its next event, until all have passed the end of the step."""
    length, arrivals = length.copy(), np.zeros_like(length)
    start, clock = length.copy(), np.zeros(len(length))
    total_rate = np.maximum(arrival_rate + service_rate, 1e-300)
    while True:
        clock += rng.standard_exponential(len(length)) / total_rate
        running = clock < span
        if not running.any():
            return length, arrivals, start + arrivals - length
        is_arrival = rng.random(len(length)) * total_rate < arrival_rate
        admitted = running & is_arrival & (length < CAPACITY)
        length -= running & ~is_arrival & (length > 0)
        length += admitted
        arrivals += admitted


def advance_by_ticks(arrival_rate, service_rate, length, span, rng):
    """The kernel's own algorithm, uniformisation."""
    length, arrivals, start = length.copy(), np.zeros_like(length), length
    total_rate = np.maximum(arrival_rate + service_rate, 1e-300)
    ticks, share = rng.poisson(total_rate * span), arrival_rate / total_rate
    for tick in range(ticks.max()):
        running, is_arrival = tick < ticks, rng.random(len(length)) < share
        admitted = running & is_arrival & (length < CAPACITY)
        length -= running & ~is_arrival & (length > 0)
        length += admitted
        arrivals += admitted
    return length, arrivals, start + arrivals - length


def prior(count, rng):
    """Columns: arrival rate, service rate, length, arrivals, departures."""
    rates, length = rng.uniform(0, 20, (count, 2)), rng.integers(0, CAPACITY + 1, count)
    return np.column_stack([rates, length, np.zeros((count, 2))])


def transition(cloud, rng, advance=advance_by_events):
    arrival_rate, service_rate, length = np.ascontiguousarray(cloud[:, :3].T)
    length, arrivals, departures = advance(arrival_rate, service_rate, length.astype(int), 1.0, rng)
    state = np.column_stack([arrival_rate, service_rate, length])
    state = np.maximum(state + rng.standard_normal(state.shape) * np.sqrt(state / 10), 0)
    state[:, 2] = np.minimum(np.rint(state[:, 2]), CAPACITY)
    return np.column_stack([state, arrivals, departures])


def log_likelihood(cloud, counts):
    return -0.5 * ((cloud[:, 3] - counts[0]) ** 2 + (cloud[:, 4] - counts[1]) ** 2)


def observations(rng):
    """A truth's noisy counts. Making them is not timed."""
    rates, length, counts = np.full((2, 1), 4.0), np.array([50]), []
    for step in range(STEPS):
        if step in (15, 30):
            rates = rng.uniform(0, 20, (2, 1))
        length, *flows = advance_by_events(*rates, length, 1.0, rng)
        counts.append(np.ravel(flows) + np.rint(rng.normal(size=2)))
    return counts
