"""The growth model in the `particles` package: peer_particles.py PARTICLES STEPS REPEATS prints the best time."""

import sys
import time

import numpy as np
import particles
from particles import distributions, state_space_models


class Growth(state_space_models.StateSpaceModel):
    def PX0(self):
        return distributions.Normal()

    def PX(self, t, xp):
        return distributions.Normal(loc=xp / 2 + 25 * xp / (1 + xp**2) + 8 * np.cos(1.2 * t))

    def PY(self, t, xp, x):
        return distributions.Normal(loc=x**2 / 20)


size, steps, repeats = map(int, sys.argv[1:])
model = Growth()
_, observed = model.simulate(steps)
timings = []
for _ in range(repeats):
    smc = particles.SMC(state_space_models.Bootstrap(model, observed), N=size, resampling="systematic", ESSrmin=1)
    started = time.perf_counter()
    smc.run()
    timings.append(time.perf_counter() - started)
print(min(timings))
