"""The opening rows of a life, and what a model can learn from them."""

import statistics
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from turbinedx.data.table import Column
from turbinedx.data.types import Floats


def noise_of_changes(changes: Sequence[float], median_change: float = 1.0) -> float:
    """The noise of a series, from the sizes of its changes from row to row. Spikes and a slow trend hardly move it.

    `median_change` is the median size for noise of scale 1. Rounded data may mostly repeat itself, which leaves only
    the mean to go by.
    """
    return statistics.median(changes) / median_change or statistics.fmean(changes)


@dataclass(frozen=True)
class Opening:
    """A life's opening rows that have an observation, shaped (rows,) and (rows, observed).

    They are empty when the model is to be simulated. `threshold` is the forecast's, if there is one, and
    `rising` says whether the level fails by rising to it. `column` is the tracked one's name, and
    `columns` has all of the table's, in order. The properties are of the first observed column.
    """

    times: Floats = field(default_factory=lambda: np.empty(0))
    observations: Floats = field(default_factory=lambda: np.empty((0, 1)))
    threshold: float | None = None
    rising: bool = True
    column: str = ""
    columns: Mapping[str, Column] = field(default_factory=dict)

    @property
    def sign(self) -> float:
        """1 if the level fails by rising, and −1 if by falling."""
        return 1.0 if self.rising else -1.0

    @property
    def values(self) -> Floats:
        return self.observations[:, 0]

    @property
    def level(self) -> float:
        """The healthy level."""
        return float(np.median(self.values))

    @property
    def changes(self) -> Floats:
        """The size of each change from one row to the next."""
        return np.abs(np.diff(self.values))

    @property
    def noise(self) -> float:
        """The usual size of a change. It is 0 only if all rows are equal."""
        return noise_of_changes(self.changes.tolist())

    @property
    def gaps(self) -> list[float]:
        """The times between rows, without any zeros."""
        return [gap for gap in np.diff(self.times).tolist() if gap > 0]

    @property
    def step(self) -> float:
        """The usual time between rows, or 1 if none is known."""
        return statistics.median(self.gaps or [1.0])
