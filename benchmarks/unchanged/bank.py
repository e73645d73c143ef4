"""A bank with three tellers, whose customers lose patience. Times are in minutes."""

import random

import simpy

GAP, SERVICE, TELLERS = 1.0, 2.7, 3
waits, gave_up = [], []


def customer(env, tellers):
    arrived = env.now
    with tellers.request() as turn:
        outcome = yield turn | env.timeout(random.uniform(5, 15))
        if turn in outcome:
            waits.append(env.now - arrived)
            yield env.timeout(random.gammavariate(3, SERVICE / 3))
        else:
            gave_up.append(env.now)


def door(env, tellers):
    while True:
        yield env.timeout(random.expovariate(1 / GAP))
        env.process(customer(env, tellers))


def main(minutes=480):
    random.seed(42)
    env = simpy.Environment()
    tellers = simpy.Resource(env, TELLERS)
    env.process(door(env, tellers))
    env.run(until=minutes)
