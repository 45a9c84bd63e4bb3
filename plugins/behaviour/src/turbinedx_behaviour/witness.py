"""Whether a turbine's anemometer or thermometer has changed against its neighbours', which would pass for a fault."""

from collections.abc import Mapping
from dataclasses import field

import numpy as np

from turbinedx.plugin import Floats, Mask, RunningState, nan_median
from turbinedx_behaviour.farm import Daily, Farm

LEAST_DAYS = 10


class Witness(RunningState):
    """By how much a turbine's daily reading usually lies above the farm's median."""

    seen: list[float] = field(default_factory=list)  # in the baseline
    usual: float | None = None

    def learn(self, above: Floats, training: Mask) -> None:
        self.seen += above[training & np.isfinite(above)].tolist()
        if self.usual is None and not training.all():
            self.usual, self.seen = float(np.median(self.seen)) if len(self.seen) >= LEAST_DAYS else np.nan, []


def shifts(
    witnesses: Mapping[str, Witness], readings: Mapping[str, Daily], training: Mapping[str, Mask]
) -> dict[str, Floats]:
    """How much higher each turbine's daily reading is than its neighbours' promise; NaN if there are none."""
    farm, judged = Farm(readings), {}
    middle = nan_median(farm.values, least=2)
    for name, (days, values) in readings.items():
        witnesses[name].learn((values - middle[farm.days.searchsorted(days)])[:, 0], training[name])
        usual = np.where(training[name], np.nan, witnesses[name].usual or 0.0)
        judged[name] = Daily(days, values - usual[:, None])
    return {name: (judged[name].values - others)[:, 0] for name, (others, _) in Farm(judged).others().items()}
