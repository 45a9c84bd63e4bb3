"""Whether a turbine's anemometer has changed against its neighbours', which would pass for a change of power."""

from collections.abc import Mapping
from dataclasses import field

import numpy as np

from turbinedx.plugin import Floats, Mask, RunningState, nan_median
from turbinedx_behaviour.farm import Daily, Farm

LEAST_DAYS = 10


class Witness(RunningState):
    """A turbine's usual daily wind over the farm's median, as a logarithm."""

    seen: list[float] = field(default_factory=list)  # in the baseline
    usual: float | None = None

    def learn(self, ratios: Floats, training: Mask) -> None:
        self.seen += ratios[training & np.isfinite(ratios)].tolist()
        if self.usual is None and not training.all():
            self.usual, self.seen = float(np.median(self.seen)) if len(self.seen) >= LEAST_DAYS else np.nan, []


def wind_shifts(
    witnesses: Mapping[str, Witness], winds: Mapping[str, Daily], training: Mapping[str, Mask]
) -> dict[str, Floats]:
    """How much higher each turbine's daily wind reads than its neighbours' promise. All are logarithms."""
    farm, judged = Farm(winds), {}
    middle = nan_median(farm.values, least=2)
    for name, (days, values) in winds.items():
        witnesses[name].learn((values - middle[farm.days.searchsorted(days)])[:, 0], training[name])
        usual = np.where(training[name], np.nan, witnesses[name].usual or 0.0)
        judged[name] = Daily(days, values - usual[:, None])
    return {name: (judged[name].values - others)[:, 0] for name, (others, _) in Farm(judged).others().items()}
