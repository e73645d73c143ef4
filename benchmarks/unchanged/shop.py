"""Ten machines that break down, and one fitter, who leaves other work for them. In minutes."""

import numpy as np
import simpy


class Shop:
    def __init__(self, seed=1):
        self.env, self.rng = simpy.Environment(), np.random.default_rng(seed)
        self.fitter = simpy.PreemptiveResource(self.env)
        self.parts, self.broken = [], 0

    def machine(self, number):
        while True:
            left = max(self.rng.normal(10, 2), 1)
            while left:
                began = self.env.now
                try:
                    yield self.env.timeout(left)
                    left = 0
                except simpy.Interrupt as failure:
                    left -= self.env.now - began
                    yield from self.repair()
                    failure.cause.succeed()
            self.parts.append({"machine": number, "time": self.env.now})

    def repair(self):
        self.broken += 1
        with self.fitter.request(priority=1) as turn:
            yield turn
            yield self.env.timeout(self.rng.lognormal(3, 0.3))
        self.broken -= 1

    def wear(self, machine):
        while True:
            yield self.env.timeout(self.rng.exponential(300))
            machine.interrupt(repaired := self.env.event())
            yield repaired

    def odd_jobs(self):
        while True:
            with self.fitter.request(priority=2) as turn:
                try:
                    yield turn
                    yield self.env.timeout(30)
                except simpy.Interrupt:
                    pass

    def run(self, minutes=1440):
        for number in range(10):
            self.env.process(self.wear(self.env.process(self.machine(number))))
        self.env.process(self.odd_jobs())
        self.env.run(until=minutes)
