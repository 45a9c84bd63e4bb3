"""The study of resamplers on the growth model in the `particles` package: peer_study.py REPEATS prints mean RMSEs."""

import sys

import numpy as np
import particles
from particles import collectors, distributions, state_space_models


class Growth(state_space_models.StateSpaceModel):
    def PX0(self):
        return distributions.Normal(scale=5**0.5)

    def PX(self, t, xp):
        return distributions.Normal(loc=xp / 2 + 25 * xp / (1 + xp**2) + 8 * np.cos(1.2 * (t - 1)))

    def PY(self, t, xp, x):
        return distributions.Normal(loc=x**2 / 20)


model = Growth()
data = [model.simulate(60) for _ in range(int(sys.argv[1]))]
for scheme in ("systematic", "stratified", "residual", "multinomial"):
    for size in (20, 50, 100):
        errors = []
        for truth, observed in data:
            problem = state_space_models.Bootstrap(model, observed)
            smc = particles.SMC(problem, N=size, resampling=scheme, ESSrmin=1, collect=[collectors.Moments()])
            smc.run()
            means = np.array([each["mean"] for each in smc.summaries.moments])
            errors.append(np.sqrt(np.mean((means - np.ravel(truth)) ** 2)))
        print(scheme, size, np.mean(errors))
