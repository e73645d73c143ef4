"""The filter in the `particles` package. For each line on stdin, prints CPU seconds per run.

It computes the posterior means and nothing else: no truth, intervals or scores.
"""

import sys
import time

import numpy as np
import particles
from particles.collectors import Moments

from benchmarks.rivals import numpy_queue

PARTICLES = 1000


class QueueFilter(particles.FeynmanKac):
    def __init__(self, counts, rng):
        super().__init__(T=len(counts))
        self.counts, self.rng = counts, rng

    def M0(self, N):
        return numpy_queue.transition(numpy_queue.prior(N, self.rng), self.rng)

    def M(self, t, xp):
        return numpy_queue.transition(xp, self.rng)

    def logG(self, t, xp, x):
        return numpy_queue.log_likelihood(x, self.counts[t])


def seconds_per_run(truths):
    rng, started = np.random.default_rng(0), time.process_time()
    for counts in truths:
        means = Moments(mom_func=lambda weights, cloud: weights @ cloud)
        model = QueueFilter(counts, rng)
        particles.SMC(model, PARTICLES, resampling="multinomial", ESSrmin=1, collect=[means]).run()
    return (time.process_time() - started) / len(truths)


if __name__ == "__main__":
    for line in sys.stdin:
        truths = [numpy_queue.noisy_counts(np.random.default_rng(k)) for k in range(int(line))]
        print(seconds_per_run(truths), flush=True)
