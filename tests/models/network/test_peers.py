"""Agreement in law with Ciw and with plain SimPy models."""

import random

import ciw
import numpy as np
import pytest
import simpy
from scipy import stats

from tests.models.network.networks import history, network

Exponential, Uniform = ciw.dists.Exponential, ciw.dists.Uniform


def assert_same_law(text, peer, times, levels, count, runs):
    """`peer(seed)` gives each level at each time, and the count over the whole span."""
    seen = history(network(text, levels=levels, counts=[count]), [0, *times], 5000)
    ours = np.vstack([*(seen[f"l{k}"] for k in range(len(levels))), seen["c0"].sum(axis=0)])
    theirs = np.array([peer(seed) for seed in range(runs)], float).T
    for mine, other in zip(ours, theirs, strict=True):
        assert abs(mine.mean() - other.mean()) < 4 * mine.std() / runs**0.5
        assert stats.ks_2samp(mine, other, method="asymp").pvalue > 1e-3


def from_ciw(build, times):
    def peer(seed):
        ciw.seed(seed)
        simulation, levels = ciw.Simulation(build()), []
        for time in times:
            simulation.simulate_until_max_time(time)
            levels.append([node.number_of_individuals for node in simulation.transitive_nodes])
        return [*np.transpose(levels).ravel(), simulation.nodes[-1].number_of_individuals]

    return peer


@pytest.mark.parametrize(
    ("roster", "servers"),
    [
        ("daily: [3, 1, 2, 4], new_crew: true", [3, 1, 2, 4]),
        ("daily: {00:00: 3, 06:00: 0, 12:00: 4, 18:00: 0}", [3, 0, 4, 0]),
    ],
)
def test_rosters(roster, servers):
    """Ciw changes the whole crew with each shift. That is the same as ours if none stays on."""
    text = f"""
    arrivals: {{jobs: {{to: a, rate: 0.015}}}}
    stations: {{a: {{servers: {{{roster}}}, time: {{uniform: {{min: 60, max: 240}}}}}}}}
    """

    def build():
        return ciw.create_network(
            arrival_distributions=[Exponential(0.015)],
            service_distributions=[Uniform(60, 240)],
            number_of_servers=[ciw.Schedule(servers, [360, 720, 1080, 1440])],
        )

    times = [450, 800, 1200, 1700]
    assert_same_law(text, from_ciw(build, times), times, ["a"], "exit", runs=250)


def test_a_shrinking_roster_lets_service_finish_and_begins_none():
    model = network("stations: {a: {servers: {daily: {00:00: 3, 00:10: 1}}, time: 15, start: 5}}")
    assert history(model, [0, 14, 16, 29, 31, 46])["a"].ravel().tolist() == [5, 2, 2, 1, 0]


def test_blocking_and_routing():
    text = """
    arrivals: {jobs: {to: a, rate: 1.1}, more: {to: b, rate: 0.2}}
    stations:
      a: {servers: 2, room: 3, time: {uniform: {min: 0.5, max: 1.5}}, next: {a: 0, b: 0.6, c: 0.3}}
      b: {room: 1, when_full: block, time: {exponential: {mean: 1}}, next: {c: 0.7}}
      c: {room: 0, when_full: block, time: {uniform: {min: 0.2, max: 1.8}}}
    """

    def build():
        return ciw.create_network(
            arrival_distributions=[Exponential(1.1), Exponential(0.2), None],
            service_distributions=[Uniform(0.5, 1.5), Exponential(1), Uniform(0.2, 1.8)],
            number_of_servers=[2, 1, 1],
            queue_capacities=[3, 1, 0],
            routing=[[0.0, 0.6, 0.3], [0.0, 0.0, 0.7], [0.0, 0.0, 0.0]],
        )

    times = [4, 12, 25]
    assert_same_law(text, from_ciw(build, times), times, "abc", "exit", runs=250)


def test_the_shortest_queue_and_a_loop():
    text = """
    arrivals: {jobs: {to: a, rate: 0.9}}
    stations:
      a: {servers: 3, time: {exponential: {mean: 1}}, next: {shortest: [b, c]}}
      b: {time: {uniform: {min: 0.5, max: 1.5}}, next: {a: 0.3}}
      c: {time: {exponential: {mean: 2.5}}}
    """

    def build():
        routers = [
            ciw.routing.LoadBalancing(destinations=[2, 3]),
            ciw.routing.Probabilistic(destinations=[1], probs=[0.3]),
            ciw.routing.Leave(),
        ]
        return ciw.create_network(
            arrival_distributions=[Exponential(0.9), None, None],
            service_distributions=[Exponential(1), Uniform(0.5, 1.5), Exponential(0.4)],
            number_of_servers=[3, 1, 1],
            routing=ciw.routing.NetworkRouting(routers=routers),
        )

    times = [3, 10, 22]
    assert_same_law(text, from_ciw(build, times), times, "abc", "exit", runs=300)


def simpy_workshop(seed, times, only_when_busy):
    draw, env = random.Random(seed), simpy.Environment()
    machine, shop = simpy.Resource(env), {"jobs": 0, "done": 0, "down": False}
    shop["wear_left"] = draw.uniform(2, 8)

    def fail_by_the_clock():
        while True:
            yield env.timeout(draw.uniform(2, 8))
            shop["down"], shop["repaired"] = True, env.timeout(draw.gammavariate(4, 0.5))
            if shop.get("worker"):
                shop["worker"].interrupt()
            yield shop["repaired"]
            shop["down"] = False

    def work_by_the_clock(left):
        while left > 0:
            if shop["down"]:
                yield shop["repaired"]
            shop["worker"], began = env.active_process, env.now
            try:
                yield env.timeout(left)
                left = 0
            except simpy.Interrupt:
                left -= env.now - began
            shop["worker"] = None

    def work_and_wear(left):
        while left > shop["wear_left"]:
            yield env.timeout(shop["wear_left"])
            left, shop["down"] = left - shop["wear_left"], True
            yield env.timeout(draw.gammavariate(4, 0.5))
            shop["wear_left"], shop["down"] = draw.uniform(2, 8), False
        shop["wear_left"] -= left
        yield env.timeout(left)

    def job():
        shop["jobs"] += 1
        with machine.request() as turn:
            yield turn
            work = work_and_wear if only_when_busy else work_by_the_clock
            yield from work(draw.triangular(0.5, 2, 1))
        shop["jobs"], shop["done"] = shop["jobs"] - 1, shop["done"] + 1

    def orders():
        while True:
            yield env.timeout(draw.weibullvariate(6, 2))
            for _ in range(draw.choices([1, 2, 5], [0.5, 0.3, 0.2])[0]):
                env.process(job())

    env.process(orders())
    if not only_when_busy:
        env.process(fail_by_the_clock())
    levels = []
    for time in times:
        env.run(time)
        levels.append([shop["jobs"], shop["down"]])
    return [*np.transpose(levels).ravel(), shop["done"]]


@pytest.mark.parametrize("only_when_busy", [False, True])
def test_breakdowns_and_batches(only_when_busy):
    text = f"""
    arrivals:
      orders:
        to: a
        gap: {{weibull: {{mean: 5.31736, sd: 2.77951}}}}
        batch: {{1: 0.5, 2: 0.3, 5: 0.2}}
    stations:
      a:
        time: {{triangular: {{min: 0.5, mode: 1, max: 2}}}}
        breakdown:
          after: {{uniform: {{min: 2, max: 8}}}}
          repair: {{gamma: {{mean: 2, sd: 1}}}}
          only_when_busy: {only_when_busy}
    """
    times = [7, 11, 16, 24, 35]

    def peer(seed):
        return simpy_workshop(seed, times, only_when_busy)

    assert_same_law(text, peer, times, ["a", "a.down"], "exit", runs=800)
