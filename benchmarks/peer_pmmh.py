"""PMMH for a random walk in the `particles` package: peer_pmmh.py FILE PARTICLES ITERATIONS prints its time."""

import sys
import time

import numpy as np
from particles import distributions, mcmc, state_space_models


class Walk(state_space_models.StateSpaceModel):
    def PX0(self):
        return distributions.Normal(loc=1000, scale=1e5**0.5)

    def PX(self, t, xp):
        return distributions.Normal(loc=xp, scale=np.exp(self.process / 2))

    def PY(self, t, xp, x):
        return distributions.Normal(loc=x, scale=np.exp(self.noise / 2))


observed, (size, iterations) = np.loadtxt(sys.argv[1], skiprows=1), map(int, sys.argv[2:])
bounds = {"process": np.log([10, 1e5]), "noise": np.log([100, 1e6])}
prior = distributions.StructDist({name: distributions.Uniform(*ends) for name, ends in bounds.items()})
start = np.array([(np.log(15115), np.log(1457))], dtype=[("noise", float), ("process", float)])
for count in (5, iterations):  # the first compiles
    chain = mcmc.PMMH(ssm_cls=Walk, prior=prior, data=observed, Nx=size, niter=count, theta0=start)
    started = time.perf_counter()
    chain.run()
print(time.perf_counter() - started)
