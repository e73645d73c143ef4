"""The PMMH of the `particles` package on the Nile. Prints its chain and CPU seconds as JSON.

Reads the flows from stdin. It walks on the logarithms, adapts its proposal, and starts from a
draw of the prior, as ddds does.
"""

import json
import sys
import time

import numpy as np
from particles import distributions as laws
from particles import mcmc, state_space_models


class Nile(state_space_models.StateSpaceModel):
    def PX0(self):
        return laws.Normal(1100, np.hypot(200, np.exp(self.walk)))

    def PX(self, t, xp):
        return laws.Normal(xp, np.exp(self.walk))

    def PY(self, t, xp, x):
        return laws.Normal(x, np.exp(self.noise))


class Prior(laws.StructDist):
    def logpdf(self, theta):
        return super().logpdf(theta).item()  # numpy no longer takes an array of one for a number


def chain(flows, particles, iterations):
    ranges = {"noise": (10, 300), "walk": (1, 300)}
    prior = Prior({name: laws.Uniform(*np.log(ends)) for name, ends in ranges.items()})
    sampler = mcmc.PMMH(ssm_cls=Nile, prior=prior, data=flows, Nx=particles, niter=iterations)
    sampler.run()
    return [sampler.chain.theta[name].tolist() for name in ranges]


if __name__ == "__main__":
    particles, iterations, seed = map(int, sys.argv[1:])
    flows = np.array(json.load(sys.stdin))
    chain(flows, particles, 2)  # compiles
    np.random.seed(seed)  # noqa: NPY002
    started = time.process_time()
    print(
        json.dumps(
            {"chain": chain(flows, particles, iterations), "seconds": time.process_time() - started}
        )
    )
