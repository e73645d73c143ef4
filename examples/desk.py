"""A model in classic DEVS: the generator, queue and server of Huang et al. (2022).

A state is a value of the component's own choosing. A transition returns the next one.
"""

from math import exp, inf

from ddds_cli import Atomic, Coupled, DevsModel, Uniform, setting


class Generator(Atomic):
    """Its state is the time between the last job and the next."""

    outputs = ["job"]

    def initial(self, context):
        return context.rng.exponential(1 / context.parameters["arrival_rate"])

    def time_advance(self, gap):
        return gap

    def output(self, gap):
        return {"job": None}

    def internal(self, gap, context):
        return self.initial(context)

    def perturb(self, gap, elapsed, context):
        # The rest of an exponential gap can be redrawn, which lets copies of a particle part ways.
        return elapsed + self.initial(context)


class Queue(Atomic):
    """Its state is the number of jobs waiting, and whether the server is busy."""

    inputs = ["job", "ready"]
    outputs = ["job"]

    def __init__(self, capacity):
        self.capacity = capacity  # a constant: all particles share this object

    def initial(self, context):
        return 0, False

    def time_advance(self, state):
        waiting, busy = state
        return 0.0 if waiting and not busy else inf

    def output(self, state):
        return {"job": None}

    def internal(self, state, context):
        waiting, _ = state
        return waiting - 1, True

    def external(self, state, elapsed, port, value, context):
        waiting, busy = state
        if port == "ready":
            return waiting, False
        return min(waiting + 1, self.capacity - busy), busy


class Server(Atomic):
    """Its state is the length of the present service, or `inf` while it is idle."""

    inputs = ["job"]
    outputs = ["done"]

    def __init__(self, rate):
        self.rate = rate

    def initial(self, context):
        return inf

    def time_advance(self, service):
        return service

    def output(self, service):
        return {"done": None}

    def internal(self, service, context):
        return inf

    def external(self, service, elapsed, port, value, context):
        return context.rng.exponential(1 / self.rate)

    def perturb(self, service, elapsed, context):
        return elapsed + context.rng.exponential(1 / self.rate) if service < inf else inf


class Desk(DevsModel):
    """A service desk with a hidden arrival rate, seen through noisy counts."""

    variables = {"queue_length": "jobs"}
    sensors = {"arrivals": "jobs", "departures": "jobs"}
    counters = ["arrivals", "departures"]  # these count what leaves the ports of their names
    defaults = {"horizon": 30, "particles": 100}

    service_rate: float = setting(3.0, "rate of the server", unit="jobs/s", above=0)
    capacity: int = setting(20, "most jobs, the one in service included", unit="jobs", least=1)
    jitter: float = setting(0.05, "relative noise on the rate per step", side="assumed", least=0)

    def priors(self):
        return {"arrival_rate": Uniform(1, 4)}

    def build(self):
        return Coupled(
            {  # of components that are due at the same time, the first goes first
                "generator": Generator(),
                "queue": Queue(self.capacity),
                "server": Server(self.service_rate),
            },
            [
                ("generator.job", "queue.job"),
                ("queue.job", "server.job"),
                ("server.done", "queue.ready"),
                ("generator.job", "arrivals"),
                ("server.done", "departures"),
            ],
        )

    def perturb(self, simulation, rng):
        # Resampling only ever drops values of a constant. A little noise brings new ones.
        rate = simulation.parameters["arrival_rate"]
        simulation.parameters["arrival_rate"] = rate * exp(self.jitter * rng.standard_normal())
        simulation.perturb(rng)

    def read(self, simulation):
        waiting, busy = simulation.state("queue")
        return {"queue_length": waiting + busy}
