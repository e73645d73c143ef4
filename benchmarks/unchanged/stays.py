"""Fifteen people who each stay for a lognormal time."""

import math
import random

import simpy

PEOPLE, MEDIAN, SIGMA = 15, 40, 0.5


class Ward:
    def __init__(self):
        self.env, self.present = simpy.Environment(), PEOPLE
        for _ in range(PEOPLE):
            self.env.process(self.stay())

    def stay(self):
        length = random.lognormvariate(math.log(MEDIAN), SIGMA)
        yield self.env.timeout(length)
        self.present -= 1
