"""Checks of optimisers."""

from typing import Any

import numpy as np

from turbinedx.plugin import Context, Floats, OutOfBounds
from turbinedx_devkit.conformance.common import (
    Check,
    ComponentChecks,
    ConformanceError,
    require,
)

BUDGET = 1500  # evaluations


class OptimiserChecks(ComponentChecks):
    def checks(self) -> dict[str, Check]:
        return super().checks() | {"stays in bounds, and copes with NaN": self.bounded}

    def run_component(self, seed: int, centre: float = 0.3) -> Any:
        def objective(points: Floats) -> Floats:
            return np.where(points[:, 1] < -0.8, np.nan, ((points - centre) ** 2).sum(axis=1))

        optimiser = self.component.model_copy(update={"evaluations": min(BUDGET, self.component.evaluations)})
        try:
            return optimiser.minimise(objective, [0, -1, 0.5], [1, 1, 0.5], Context(seed=seed).rng)
        except OutOfBounds as error:
            raise ConformanceError(str(error)) from None

    def bounded(self) -> None:
        best = self.run_component(0, centre=3.0)  # the optimum lies outside, which pulls a search toward the bounds
        require(np.isfinite(best.value), "it found no finite value. Call the problem on points within its bounds.")
