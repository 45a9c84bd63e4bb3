"""What a daily detector knows of one turbine, and of its new days."""

import math
from dataclasses import field
from typing import NamedTuple

import numpy as np

from turbinedx.plugin import Baseline, Clock, Column, Floats, Indices, Mask, RunningState, Table
from turbinedx_behaviour.days import DAY
from turbinedx_behaviour.excess import Excess
from turbinedx_behaviour.farm import Daily
from turbinedx_behaviour.operation import Operation
from turbinedx_behaviour.witness import Witness

LEAST_DAYS = 20  # of a baseline
HELPED_DOUBT = 0.2  # of a day's doubt is left where neighbours have the same weather
HARMLESS = 2.5  # times the allowance, on the other side


class Days(NamedTuple):
    """One turbine's new days. Each has the time and number of its last row.

    residuals  against the turbine's own model, shaped (days, channels); NaN while it is `training`
    doubts     what is added to each day's allowances, since its weather lies beyond the baseline's
    facts      whatever else the detector needs of each day. The first is its outdoor temperature.
    """

    numbers: Indices
    times: Floats
    rows: Indices
    training: Mask
    residuals: Floats
    doubts: Floats
    facts: Floats


class Turbine(RunningState):
    """`errors` are its residuals in the baseline. `allowances` is shaped (alone or with neighbours, channels)."""

    unit: str = ""  # of its power
    renewed: int | None = None  # the first day after its latest maintenance
    operation: Operation = field(default_factory=Operation)
    baseline: Baseline | None = None
    errors: Daily | None = None
    allowances: Floats | None = None
    days: int = 0  # that had rows
    latest: int = 0  # of those
    excesses: list[Excess] = field(default_factory=list)
    deficits: list[Excess] = field(default_factory=list)  # on the harmless side, where a fault would be hidden
    air: Witness = field(default_factory=Witness)
    air_shift: float = 0.0  # on the last day that had one

    def add(self, channel: int, day: int, excess: float, allowance: float) -> None:
        self.deficits[channel].add(day, -excess, HARMLESS * allowance)
        self.excesses[channel].add(day, excess, allowance)

    def daily_allowances(self, days: Days, helped: Mask | bool) -> Floats:
        """For each day and channel that has a residual, where it is `helped` by neighbours or alone."""
        alone, together = (math.nan, math.nan) if self.allowances is None else self.allowances
        found = np.where(helped, together + HELPED_DOUBT * days.doubts[:, None], alone + days.doubts[:, None])
        return np.where(np.isnan(days.residuals), np.nan, found)

    def statistics(self, days: Days, values: dict[str, Floats], unit: str, clock: Clock) -> Table:
        """A row for each of its new days."""
        columns, first = dict.fromkeys(values, Column(unit)), self.days - len(days.numbers)
        return Table.of(values | {"training": days.training}, days.numbers * DAY, clock, columns, first_row=first)
