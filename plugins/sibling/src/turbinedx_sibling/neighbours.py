"""Arrange the values of each turbine's neighbours in arrays, for comparing all turbines at once."""

from collections.abc import Sequence

import numpy as np

from turbinedx.plugin import Floats
from turbinedx_sibling.layout import FarmLayout

NEAREST_NEIGHBOURS = 5  # from a layout: enough to outvote two bad neighbours
LARGE_FARM = 10  # from so many turbines on, one bad turbine hardly moves the median of the rest
FARM_MEDIAN = ""  # the name of that median, as a neighbour


class FarmNeighbours:
    """The neighbours of the turbines `names`.

    In a large farm with no layout, each turbine has a single neighbour: the median of all the others.
    That keeps the cost linear in the number of turbines.

    of     each turbine's neighbours by name
    index  their positions in `names`, shaped (turbines, most neighbours), and padded with len(names)
    """

    def __init__(self, layout: FarmLayout, names: Sequence[str]) -> None:
        self.names, self.uses_farm_median = list(names), not layout.given and len(names) >= LARGE_FARM
        self.of = (
            {name: [FARM_MEDIAN] for name in names}
            if self.uses_farm_median
            else layout.neighbours(names, NEAREST_NEIGHBOURS)
        )
        position = {name: index for index, name in enumerate(names)}
        self.index = np.full((len(names), max(1, *map(len, self.of.values()))), len(names))
        for row, name in enumerate(names):
            self.index[row, : len(self.of[name])] = [position.get(other, len(names)) for other in self.of[name]]

    def has_one_neighbour(self, name: str) -> bool:
        """Whether a turbine has only one neighbour."""
        return len(self.of[name]) == 1 and not self.uses_farm_median

    def values(self, values: Floats) -> Floats:
        """From (turbines, n) to (turbines, neighbours, n), with NaN as padding."""
        if not self.uses_farm_median:
            return np.vstack([values, np.full(values.shape[1], np.nan)])[self.index]
        ordered, present = np.sort(values, axis=0), ~np.isnan(values)
        others = present.sum(axis=0) - present
        halves = []
        for rank in ((others - 1) // 2, others // 2):
            rank = rank.clip(0, len(values) - 2)
            here, above = np.take_along_axis(ordered, rank, 0), np.take_along_axis(ordered, rank + 1, 0)
            halves.append(np.where(values <= here, above, here))  # step over the turbine's own value
        return ((halves[0] + halves[1]) / 2)[:, None]
