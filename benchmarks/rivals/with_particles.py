"""The filter in the `particles` package, for the queue and for examples/tank.py.

For each line `MODEL PARTICLES RUNS` on stdin, it prints CPU seconds per run. It computes the
posterior means and nothing else: no truth, intervals or scores.
"""

import sys
import time

import numpy as np
import particles
from particles.collectors import Moments

from benchmarks.rivals import numpy_queue, numpy_tank

MODELS = {"queue": numpy_queue, "tank": numpy_tank}


class Filter(particles.FeynmanKac):
    def __init__(self, model, seen, rng):
        super().__init__(T=len(seen))
        self.model, self.seen, self.rng = model, seen, rng

    def M0(self, N):
        return self.model.transition(self.model.prior(N, self.rng), self.rng)

    def M(self, t, xp):
        return self.model.transition(xp, self.rng)

    def logG(self, t, xp, x):
        return self.model.log_likelihood(x, self.seen[t])


def seconds_per_run(model, count, runs):
    truths = [model.observations(np.random.default_rng(seed)) for seed in range(runs)]
    rng, started = np.random.default_rng(0), time.process_time()
    for seen in truths:
        means = Moments(mom_func=lambda weights, cloud: weights @ cloud)
        steps = Filter(model, seen, rng)
        particles.SMC(steps, count, resampling="multinomial", ESSrmin=1, collect=[means]).run()
    return (time.process_time() - started) / runs


if __name__ == "__main__":
    for name, count, runs in map(str.split, sys.stdin):
        print(seconds_per_run(MODELS[name], int(count), int(runs)), flush=True)
