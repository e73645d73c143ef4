"""Models with one fault each. The check must point to the line that ends in `# fault`.

The comment above a class holds the words that its message must have.
"""

import random
import threading
from math import inf

import numpy as np
import simpy

from ddds_cli import (
    ArrayModel,
    Atomic,
    Coupled,
    DevsModel,
    Observation,
    Outcome,
    ParticleModel,
    Score,
)

SHARED = np.random.default_rng(1)
BACKLOG = []


class Walk(ArrayModel):
    variables = {"x": "m"}
    sensors = {"x": "m"}
    defaults = {"horizon": 10}

    def start(self, count, rng):
        return {"x": rng.normal(0, 1, count)}

    def move(self, cloud, now, span, rng):
        cloud["x"] += rng.normal(0, span**0.5, len(cloud["x"]))


class Walker(ParticleModel):
    variables = {"x": "m"}
    sensors = {"x": "m"}
    defaults = {"horizon": 10}

    def start(self, rng):
        return {"x": rng.normal()}

    def move(self, state, now, span, rng):
        state["x"] += rng.normal(0, span**0.5)


# shape (13, 13)
class Broadcasts(Walk):
    def move(self, cloud, now, span, rng):
        noise = rng.normal(0, span**0.5, (len(cloud["x"]), 1))
        cloud["x"] = cloud["x"] + noise  # fault


# list it in `counters`
class ForgetsCounters(Walk):  # fault
    sensors = {"steps": ""}

    def move(self, cloud, now, span, rng):
        cloud["steps"] = rng.poisson(span, len(cloud["x"]))


# no proper prior
class PairAsPrior(Walk):
    def priors(self):  # fault
        return {"pace": (0, 1)}


# first axis runs over the particles
class OneForAll(Walk):
    def start(self, count, rng):
        return {"x": rng.normal()}  # fault


# no value for `x`
class Misnames(Walk):
    def start(self, count, rng):  # fault
        return {"X": np.zeros(count)}


# not a dictionary
class ReturnsArray(Walk):
    def move(self, cloud, now, span, rng):
        return cloud["x"] + 1  # fault


# Python objects
class HoldsLists(Walk):
    def start(self, count, rng):
        lists = np.empty(count, object)
        return {"x": np.zeros(count), "jobs": lists}  # fault


# `x` is NaN
class TakesRootOfNegative(Walk):
    def move(self, cloud, now, span, rng):
        speed = np.sqrt(cloud["x"])  # fault
        cloud["x"] += speed * span


# `x` is NaN
class TurnsNanLate(Walker):
    def move(self, state, now, span, rng):
        state["x"] = float("nan") if now > 8 else 1.0  # fault


# log-likelihood has the shape ()
class SumsLikelihood(Walk):
    def log_likelihood(self, cloud, observation, perceived_noise):
        return -np.sum((cloud["x"] - observation.values["x"]) ** 2)  # fault


# log-likelihood of a particle is NaN
class NanLikelihood(Walk):
    def log_likelihood(self, cloud, observation, perceived_noise):
        logs = np.log(-np.abs(cloud["x"]))  # fault
        return logs - 1


# KeyError: 'y'
class Raises(Walk):
    def move(self, cloud, now, span, rng):
        cloud["x"] += cloud["y"]  # fault


# numpy's global generator
class DrawsFromNumpy(Walk):
    def move(self, cloud, now, span, rng):
        noise = np.random.normal(0, span**0.5, len(cloud["x"]))  # noqa: NPY002  # fault
        cloud["x"] += noise


# the `random` module
class DrawsFromRandom(Walker):
    def move(self, state, now, span, rng):
        step = random.gauss(0, span**0.5)  # fault
        state["x"] += step


# the `random` module
class DrawsRarely(Walker):
    def move(self, state, now, span, rng):
        if random.random() < 1e-9:  # fault
            state["x"] = 0


# the generator `SHARED`
class DrawsFromItsOwn(Walker):
    def move(self, state, now, span, rng):
        state["x"] += SHARED.normal(0, span**0.5)  # fault


# same seed differ
class DrawsFromEntropy(Walker):
    def move(self, state, now, span, rng):
        own = np.random.default_rng()  # fault
        state["x"] += own.normal(0, span**0.5)


# fixed seed
class Reseeds(Walk):
    def move(self, cloud, now, span, rng):
        own = np.random.default_rng(42)  # fault
        cloud["x"] += own.normal(0, span**0.5, len(cloud["x"]))


# fixed seed
class ReseedsGlobal(Walker):
    def move(self, state, now, span, rng):
        random.seed(42)  # fault
        state["x"] += random.gauss(0, span**0.5)


# fixed seed
class ReseedsItsOwn(Walker):
    def move(self, state, now, span, rng):
        own = random.Random(42)  # fault
        state["x"] += own.gauss(0, span**0.5)


# the same random number
class DrawsOnceForAll(Walk):
    def move(self, cloud, now, span, rng):
        cloud["x"] += rng.normal(0, span**0.5)  # fault


# changes `BACKLOG`
class KeepsStateOutside(Walker):
    def move(self, state, now, span, rng):
        BACKLOG.append(now)  # fault
        state["x"] = len(BACKLOG)


# Keep all that changes in the particle's state
class KeepsStateInSelf(Walker):
    def move(self, state, now, span, rng):
        self.moves = 1  # fault


# share state
class SelectsWithoutCopying(Walker):
    def select(self, cloud, ancestors):  # fault
        return [cloud[ancestor] for ancestor in ancestors]


# share state
class CopiesShallowly(Walker):
    def start(self, rng):
        return {"steps": [rng.normal()]}

    def move(self, state, now, span, rng):
        state["steps"].append(rng.normal(0, span**0.5))

    def read(self, state):
        return {"x": sum(state["steps"])}

    def select(self, cloud, ancestors):  # fault
        return [dict(cloud[ancestor]) for ancestor in ancestors]


# running generator
class KeepsGenerator(Walker):
    def start(self, rng):
        gaps = (gap for gap in range(100))
        return {"x": 0.0, "gaps": gaps}  # fault


# running generator
class KeepsEnvironment(Walker):
    def start(self, rng):
        def process(env):
            yield env.timeout(1)

        env = simpy.Environment()
        env.process(process(env))
        return {"x": 0.0, "world": env}  # fault


# cannot be copied
class KeepsLock(Walker):
    def move(self, state, now, span, rng):
        state["guard"] = threading.Lock()  # fault


# a random generator
class KeepsRng(Walker):
    def start(self, rng):
        return {"x": 0.0, "source": rng}  # fault


# does the same for a span
class IgnoresSpan(Walk):
    def move(self, cloud, now, span, rng):  # fault
        cloud["x"] += rng.normal(0, 1, len(cloud["x"]))


# counters = ["passed"]
class ForgetsToDeclareCounter(Walk):
    sensors = {"passed": "cars"}

    def start(self, count, rng):
        return {"x": np.zeros(count), "passed": np.zeros(count)}

    def move(self, cloud, now, span, rng):
        cloud["passed"] = rng.poisson(20 * span, len(cloud["x"]))  # fault


# not in `sensors`
class ObservesUndeclared(Walk):
    def observe(self, truth, schedule, noise, rng):
        ends = schedule.edges[1:]
        return [Observation(end - schedule.dt, end, {"y": 0.0}) for end in ends]  # fault


# no value for `delay`
class ForgetsScore(Walk):
    scores = {"delay": Score("Delay")}

    def score(self, evidence):
        return Outcome()  # fault


# Did you mean `rmse_x`?
class MisspellsHeadline(Walk):
    headline = "rmse_y"  # fault


class Clock(Atomic):
    outputs = ["tick"]

    def initial(self, context):
        return 0

    def time_advance(self, ticks):
        return 0.5

    def output(self, ticks):
        return {"tick": None}

    def internal(self, ticks, context):
        return ticks + 1


class Clocked(DevsModel):
    variables = {"x": ""}
    sensors = {"x": ""}
    defaults = {"horizon": 10}
    clock = Clock

    def build(self):
        return Coupled({"clock": self.clock()})

    def read(self, simulation):
        return {"x": simulation.state("clock")}


# zero-time loop
class Stalls(Clocked):
    class clock(Clock):
        def time_advance(self, ticks):  # fault
            return 0.5 if ticks < 2 else 0


# time advance of `clock` is -1
class RunsBackward(Clocked):
    class clock(Clock):
        def time_advance(self, ticks):  # fault
            return -1


# Return the next state
class ForgetsToReturnState(Clocked):
    class clock(Clock):
        def initial(self, context):
            return {"left": 1.0}

        def time_advance(self, state):
            return state["left"]

        def internal(self, state, context):  # fault
            state["left"] = 2.0

    def read(self, simulation):
        return {"x": simulation.state("clock")["left"]}


# changes `self.seen`
class ChangesComponent(Clocked):
    class clock(Clock):
        def __init__(self):
            self.seen = 0

        def internal(self, ticks, context):
            self.seen += 1  # fault
            return self.seen


# running generator
class KeepsGeneratorInDevs(Clocked):
    class clock(Clock):
        def initial(self, context):  # fault
            return (tick for tick in range(9))

        def time_advance(self, state):
            return inf

    def read(self, simulation):
        return {"x": 0}


# Did you mean `tick`?
class MisspellsPort(Clocked):
    def build(self):
        couplings = [("clock.tock", "ticks")]  # fault
        return Coupled({"clock": Clock()}, couplings)


# Did you mean `clock`?
class MisspellsPath(Clocked):
    def read(self, simulation):
        return {"x": simulation.state("clok")}  # fault


# no output port
class MisspellsEventKind(Clocked):
    event_kinds = ["tocks"]

    def build(self):  # fault
        return Coupled({"clock": Clock()}, [("clock.tick", "ticks")])


# raises KeyError
class RaisesFromItself(Walker):
    def move(self, state, now, span, rng):
        error = KeyError("stock")
        raise error from error  # fault


# zero-time loop
class StallsInSimpy(Walker):
    def move(self, state, now, span, rng):
        def process(env):
            while True:
                yield env.timeout(0)  # fault

        env = simpy.Environment()
        env.process(process(env))
        env.run(until=span)


# zero-time loop
class StallsInTwoBusyProcesses(Walker):
    def move(self, state, now, span, rng):
        def process(env, inbox, outbox):
            while True:
                yield inbox.get()  # fault
                state["x"] += sum(rng.random() for _ in range(200))
                yield outbox.put("again")

        env = simpy.Environment()
        left, right = simpy.Store(env), simpy.Store(env)
        left.put("first")
        env.process(process(env, left, right))
        env.process(process(env, right, left))
        env.run(until=span)


# zero-time loop
class StallsInAProcessThatNeverWaits(Walker):
    def move(self, state, now, span, rng):
        def process(env):
            yield env.timeout(0)
            any(iter(lambda: False, True))  # fault

        env = simpy.Environment()
        env.process(process(env))
        env.run(until=span)


# zero-time loop
class StallsInItsOwnLoop(Walker):
    def move(self, state, now, span, rng):
        end = now + span
        while now < end:  # fault
            state["x"] += 1
            now += int(rng.random())
