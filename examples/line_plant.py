"""A saw and a drill in a row, with a demand that shifts now and then. Times are in minutes.

This is an ordinary SimPy script, which knows nothing of ddds: `python line_plant.py` runs it.
"""

import random

import simpy

SAW_TIME = 0.8
DRILL_TIME = 0.9
SHIFT_EVERY = 30.0
MOST_DEMAND = 1.6  # parts per minute

random.seed(1)
demand = random.uniform(0.2, MOST_DEMAND)
arrived, sawn, lead_times = 0, 0, []


def market(env):
    global demand
    while True:
        yield env.timeout(random.expovariate(1 / SHIFT_EVERY))
        demand = random.uniform(0.2, MOST_DEMAND)


def orders(env, saw, drill):
    global arrived
    while True:
        yield env.timeout(random.expovariate(MOST_DEMAND))
        if random.random() < demand / MOST_DEMAND:
            arrived += 1
            env.process(part(env, saw, drill))


def part(env, saw, drill):
    global sawn
    ordered = env.now
    with saw.request() as turn:
        yield turn
        yield env.timeout(random.gammavariate(4, SAW_TIME / 4))
    sawn += 1
    with drill.request() as turn:
        yield turn
        yield env.timeout(random.gammavariate(4, DRILL_TIME / 4))
    lead_times.append(env.now - ordered)


env = simpy.Environment()
saw, drill = simpy.Resource(env), simpy.Resource(env)
env.process(market(env))
env.process(orders(env, saw, drill))
env.run(until=480)
print(f"{len(lead_times)} parts, in {sum(lead_times) / len(lead_times):.1f} minutes each")
