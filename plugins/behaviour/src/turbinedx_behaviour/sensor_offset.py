"""Detect that an anemometer or a thermometer has shifted against its neighbours', which would look like a fault."""

from collections.abc import Mapping
from dataclasses import field

import numpy as np

from turbinedx.plugin import Floats, Mask, RunningState, nan_median, renamed
from turbinedx_behaviour.farm import DailyValues, FarmValues

MIN_OFFSET_DAYS = 10


@renamed("turbinedx_behaviour.witness:Witness", seen="baseline_offsets")
class SensorOffset(RunningState):
    """By how much a turbine's daily reading usually lies above the farm's median."""

    baseline_offsets: list[float] = field(default_factory=list)  # the daily offsets in the baseline
    usual: float | None = None

    def learn(self, above: Floats, training: Mask) -> None:
        self.baseline_offsets += above[training & np.isfinite(above)].tolist()
        if self.usual is None and not training.all():
            self.usual, self.baseline_offsets = (
                float(np.median(self.baseline_offsets)) if len(self.baseline_offsets) >= MIN_OFFSET_DAYS else np.nan,
                [],
            )


def shifts_from_neighbours(
    offsets: Mapping[str, SensorOffset], readings: Mapping[str, DailyValues], training: Mapping[str, Mask]
) -> dict[str, Floats]:
    """How much higher each turbine's daily reading is than its neighbours predict. NaN if it has no neighbours."""
    farm, corrected = FarmValues(readings), {}
    farm_median = nan_median(farm.values, least=2)
    for name, (days, values) in readings.items():
        offsets[name].learn((values - farm_median[farm.days.searchsorted(days)])[:, 0], training[name])
        usual = np.where(training[name], np.nan, offsets[name].usual or 0.0)
        corrected[name] = DailyValues(days, values - usual[:, None])
    return {
        name: (corrected[name].values - others)[:, 0]
        for name, (others, _) in FarmValues(corrected).median_of_others().items()
    }
