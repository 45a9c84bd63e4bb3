"""Compare each turbine's daily values with those of the other turbines on the same day."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from turbinedx.plugin import Floats, Indices, middle_values, renamed


@renamed("Daily")
class DailyValues(NamedTuple):
    """One turbine's values, shaped (days, channels), with NaN where there is none."""

    days: Indices
    values: Floats


class FarmValues:
    """The turbines' values side by side, shaped (turbines, days, channels)."""

    def __init__(self, turbines: Mapping[str, DailyValues]) -> None:
        self.turbines = turbines
        self.days = np.unique(np.concatenate([daily.days for daily in turbines.values()]))
        self.values = np.full((len(turbines), len(self.days), next(iter(turbines.values())).values.shape[1]), np.nan)
        for layer, daily in zip(self.values, turbines.values(), strict=True):
            layer[self.days.searchsorted(daily.days)] = daily.values
        self.present = np.isfinite(self.values).sum(axis=0)

    @property
    def majority_level(self) -> Floats:
        """The highest value that more than half of the turbines reach. NaN where fewer than two have a value."""
        return np.where(self.present >= 2, middle_values(self.values)[0], np.nan)

    def median_of_others(self, own_value: float = np.nan) -> dict[str, tuple[Floats, Indices]]:
        """For each turbine and its days, the median of the other turbines' values, and how many of them have a value.

        `own_value` takes the place of the turbine's own value in the median, unless it is NaN. With 0, a single
        neighbour counts half, and of two neighbours that disagree, the one nearer 0 counts.
        """
        ordered = np.sort(np.concatenate([self.values, np.full((1, *self.present.shape), own_value)]), axis=0)
        count, medians = self.present - np.isnan(own_value), {}  # without the turbine itself
        lower, upper = (np.clip([rank, rank + 1], 0, len(ordered) - 1) for rank in ((count - 1) // 2, count // 2))
        middles = [np.take_along_axis(ordered, ranks, 0) for ranks in (lower, upper)]
        for name, daily in self.turbines.items():
            day_indices = self.days.searchsorted(daily.days)
            # Taking a value out moves those above it down by one place.
            low, high = (
                np.where(daily.values <= pair[0, day_indices], pair[1, day_indices], pair[0, day_indices])
                for pair in middles
            )
            medians[name] = np.where(count[day_indices] > 0, (low + high) / 2, np.nan), self.present[day_indices] - 1
        return medians
