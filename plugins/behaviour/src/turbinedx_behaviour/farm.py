"""What the other turbines show on the same day."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from turbinedx.plugin import Floats, Indices, middle_values


class Daily(NamedTuple):
    """One turbine's values, shaped (days, channels), with NaN where there is none."""

    days: Indices
    values: Floats


class Farm:
    """The turbines' values side by side, shaped (turbines, days, channels)."""

    def __init__(self, turbines: Mapping[str, Daily]) -> None:
        self.turbines = turbines
        self.days = np.unique(np.concatenate([own.days for own in turbines.values()]))
        self.values = np.full((len(turbines), len(self.days), next(iter(turbines.values())).values.shape[1]), np.nan)
        for layer, own in zip(self.values, turbines.values(), strict=True):
            layer[self.days.searchsorted(own.days)] = own.values
        self.present = np.isfinite(self.values).sum(axis=0)

    @property
    def shared(self) -> Floats:
        """The most that more than half of the turbines reach, where there are at least two."""
        return np.where(self.present >= 2, middle_values(self.values)[0], np.nan)

    def others(self, stand_in: float = np.nan) -> dict[str, tuple[Floats, Indices]]:
        """For each turbine and its days, the median of the others' values and `stand_in`, and how many others have one.

        With a `stand_in` of 0, a single neighbour counts half, and of two that disagree the one nearer 0 counts.
        """
        ordered = np.sort(np.concatenate([self.values, np.full((1, *self.present.shape), stand_in)]), axis=0)
        count, found = self.present - np.isnan(stand_in), {}  # without the turbine itself
        lower, upper = (np.clip([rank, rank + 1], 0, len(ordered) - 1) for rank in ((count - 1) // 2, count // 2))
        middles = [np.take_along_axis(ordered, ranks, 0) for ranks in (lower, upper)]
        for name, own in self.turbines.items():
            at = self.days.searchsorted(own.days)
            # Taking a value out moves those above it down by one place.
            low, high = (np.where(own.values <= pair[0, at], pair[1, at], pair[0, at]) for pair in middles)
            found[name] = np.where(count[at] > 0, (low + high) / 2, np.nan), self.present[at] - 1
        return found
