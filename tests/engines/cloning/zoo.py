"""Small SimPy models that use much of SimPy and of Python. Each notes what happens in `log`.

Their randomness is their own, so that plain SimPy is an oracle that owes nothing to the engine.
"""

import collections
import contextlib
import dataclasses
import functools
import heapq
import itertools
import logging
import math

import numpy as np
import pandas as pd
import simpy
import simpy.util

ORDERS = []
served = 0
LOGGER = logging.getLogger("zoo")


class Dice:
    def __init__(self):
        self.state = 12345

    def __call__(self, mean=1.0):
        self.state = self.state * 48271 % 2147483647
        return -mean * math.log(self.state / 2147483647)


def priorities(env, roll, log):
    desk, crew = simpy.PriorityResource(env, 2), simpy.PreemptiveResource(env)

    def visit(number):
        with desk.request(priority=number % 3) as turn:
            if turn not in (yield turn | env.timeout(roll(3))):
                return log.append(("left", number, env.now))
            yield env.timeout(roll(2))
        left = roll(1)
        while left:
            with crew.request(priority=number % 4) as job:
                try:
                    began = None
                    yield job
                    began = env.now
                    yield env.timeout(left)
                    left = 0
                except simpy.Interrupt as stop:
                    left -= env.now - (began or env.now)
                    log.append(("pre-empted", number, stop.cause.usage_since))
        return log.append(("done", number, env.now))

    def arrive():
        for number in itertools.count():
            env.process(visit(number))
            yield env.timeout(roll())

    env.process(arrive())


def stocks(env, roll, log):
    tank, parts = simpy.Container(env, 10, init=5), simpy.FilterStore(env, 3)
    urgent = simpy.PriorityStore(env)

    def fill():
        for size in itertools.cycle([1, 2, 3]):
            yield env.timeout(roll()) & tank.put(size)
            yield env.all_of(
                [parts.put({"size": size}), urgent.put(simpy.PriorityItem(-size, size))]
            )

    def use(size):
        while (part := (yield parts.get(lambda part: part["size"] == size)))["size"]:
            yield tank.get(part["size"])
            log.append(
                (env.now, tank.level, (yield urgent.get()).item, (yield env.timeout(roll(), 7)))
            )

    env.process(fill())
    for size in (1, 2, 3):
        simpy.util.start_delayed(env, use(size), size)


class Machine:
    built = 0

    def __init__(self, env, roll, log):
        Machine.built += 1
        self.env, self.roll, self.log, self.__made = env, roll, log, 0
        self.process = env.process(self.work())

    def step(self, length):
        yield self.env.timeout(length)
        return length

    def work(self):
        while True:
            try:
                self.__made += yield from self.step(self.roll())
            except simpy.Interrupt as stop:
                yield from self.rest(self.roll(0.3))
                self.log.append((repr(stop), self.__made, Machine.built))
            finally:
                yield from self.rest(0.1)

    def rest(self, length):
        with contextlib.suppress(simpy.Interrupt):
            yield self.env.timeout(length)


class Careful(Machine):
    def step(self, length):
        yield from [self.env.timeout(0.2), self.env.timeout(0.4)]
        return 2 * (yield from super().step(length))


def interrupts(env, roll, log):
    def trouble(kind):
        while True:
            machine = kind(env, roll, log)
            simpy.util.subscribe_at(env.timeout(5))
            try:
                while True:
                    yield env.timeout(roll(2))
                    machine.process.interrupt(env.now)
                    yield machine.process | env.timeout(0.5)
            except simpy.Interrupt as stop:
                log.append(("gave up", type(stop.cause).__name__, env.now))

    env.process(trouble(Machine))
    env.process(trouble(Careful))


@contextlib.contextmanager
def timed(env, log):
    global served
    began = env.now
    try:
        yield
    finally:
        served += 1
        log.append((env.now - began, served))


def traced(process):
    @functools.wraps(process)
    def wrapper(*values):
        return (yield from process(*values))

    return wrapper


@traced
def order(env, roll, log, seen=[]):  # noqa: B006
    with timed(env, log):
        seen.append(env.now)
        ORDERS.append(len(seen))
        LOGGER.debug("ordered")
        yield env.timeout(roll(3))
    if len(ORDERS) % 4 == 0:
        raise LookupError(len(ORDERS))
    return sum(ORDERS)


def statics(env, roll, log):
    def take(note=log.append):
        try:
            note((yield env.process(order(env, roll, log))))
        except LookupError as error:
            note(error.args)

    def arrive():
        arrive.count = 0
        while True:
            arrive.count += 1
            log.append(arrive.count)
            env.process(take())
            yield env.timeout(roll())

    env.process(arrive())


@dataclasses.dataclass(frozen=True, slots=True)
class Place:
    name: str


Visit = collections.namedtuple("Visit", "place notes")


class Dotted(dict):
    __getattr__ = dict.__getitem__


class Both(dict):
    def __init__(self, **items):
        super().__init__(items)
        self.__dict__ = self


def structures(env, roll, log):
    class Walker:  # it closes over `env`
        steps = 0

        def walk(self):
            for (place, notes), shift in zip(self.route, shifts(), strict=False):
                yield env.timeout(roll())
                Walker.steps += 1
                notes.append(shift)
                counts[place] += 1
                recent.append(Walker.steps)
                heapq.heappush(heap, roll())
                row[Walker.steps % 3] += 1
                table.at[Walker.steps % 2, "time"] = env.now
                log.append((counts[place], list(recent), heap[0], grid.sum(), table.time.sum()))

    def shifts():
        for name, hours in rota.items():
            rota["late"] += 1
            yield name, hours

    def start():
        while True:
            walker = Walker()
            walker.route = [Visit(Place(name), notes) for name in "ab"]
            yield env.process(walker.walk())
            options["both"]["walks"] += 1
            log.append((notes[-1], options.both.walks))

    rota, counts, recent = (
        {"early": 1, "late": 2},
        collections.Counter(),
        collections.deque(maxlen=3),
    )
    options = Dotted(both=Both(walks=0))
    heap, notes, grid = [], [], np.zeros((2, 3))
    row, table = grid[1], pd.DataFrame({"time": [0.0, 0.0]})
    env.process(start())
    env.process(start())


class Ticket:
    def __init__(self, env, number):
        self.env, self.number, self.closed = env, number, None


def records(env, roll, log):
    """Lists that are archived, and then used in every way."""
    tickets, again, times = [], [], []

    def handle(ticket):
        yield env.timeout(roll(3))
        ticket.closed = env.now

    def arrive():
        for number in itertools.count():
            tickets.append(Ticket(env, number))
            again.append({"ticket": tickets[-1]})
            times.extend([env.now] * 5)
            env.process(handle(tickets[-1]))
            log.append((len(tickets), tickets[-2:][0].number, times[-12:][0]))
            yield env.timeout(roll(0.4))

    def audit():
        yield env.timeout(30)
        tickets[0].number = -1
        log.append((again[0]["ticket"].number, tickets[1].env.now, float(np.mean(times))))
        yield env.timeout(40)
        for ticket in tickets:
            log.append((ticket.number, ticket.closed))
            yield env.timeout(0.1)

    env.process(arrive())
    env.process(audit())


MODELS = [priorities, stocks, interrupts, statics, structures, records]


def started(model):
    env, log = simpy.Environment(), []
    model(env, Dice(), log)
    return env, log
