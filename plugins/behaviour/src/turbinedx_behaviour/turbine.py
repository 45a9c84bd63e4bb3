"""The state that a daily detector keeps for one turbine, and the residuals of its new days."""

import math
from dataclasses import field
from typing import NamedTuple

import numpy as np

from turbinedx.plugin import Baseline, Clock, Column, Floats, Indices, Mask, RunningState, Table, renamed
from turbinedx_behaviour.days import DAY
from turbinedx_behaviour.excess import ExcessCusum
from turbinedx_behaviour.farm import DailyValues
from turbinedx_behaviour.operation import CurtailmentHistory
from turbinedx_behaviour.sensor_offset import SensorOffset

MIN_BASELINE_DAYS = 20  # of a baseline
EXTRA_SHARE_WITH_NEIGHBOURS = 0.2  # of a day's extra allowance, where neighbours have the same weather
DEFICIT_FACTOR = 2.5  # times the allowance, for a turbine that reads better than its model


class DailyResiduals(NamedTuple):
    """One turbine's new days. `times` and `rows` give the time and the number of each day's last row.

    residuals         against the turbine's own model, shaped (days, channels); NaN while it is `training`
    extra_allowances  added to each day's allowances, where its weather lies outside the baseline's
    details           whatever else the detector needs of each day. The first is its outdoor temperature.
    """

    day_numbers: Indices
    times: Floats
    rows: Indices
    training: Mask
    residuals: Floats
    extra_allowances: Floats
    details: Floats


@renamed("Turbine", renewed="restart_day", operation="curtailment", air="ambient_offset", air_shift="ambient_shift")
class DailyTurbineState(RunningState):
    """What a daily detector keeps for one turbine.

    `errors` are its residuals in the baseline. `allowances` is shaped (2, channels): alone, and with neighbours.
    """

    unit: str = ""  # of its power
    restart_day: int | None = None  # the first day after its latest maintenance
    curtailment: CurtailmentHistory = field(default_factory=CurtailmentHistory)
    baseline: Baseline | None = None
    errors: DailyValues | None = None
    allowances: Floats | None = None
    days: int = 0  # the number of days that had rows
    latest: int = 0  # the latest of those days
    excesses: list[ExcessCusum] = field(default_factory=list)
    deficits: list[ExcessCusum] = field(default_factory=list)  # better than the model, which would hide a fault
    ambient_offset: SensorOffset = field(default_factory=SensorOffset)
    ambient_shift: float = 0.0  # on the last day that had one

    def add(self, channel: int, day: int, excess: float, allowance: float) -> None:
        self.deficits[channel].add(day, -excess, DEFICIT_FACTOR * allowance)
        self.excesses[channel].add(day, excess, allowance)

    def daily_allowances(self, days: DailyResiduals, has_neighbours: Mask | bool) -> Floats:
        """The allowance of each day and channel that has a residual. It is narrower where there are neighbours."""
        alone, together = (math.nan, math.nan) if self.allowances is None else self.allowances
        allowances = np.where(
            has_neighbours,
            together + EXTRA_SHARE_WITH_NEIGHBOURS * days.extra_allowances[:, None],
            alone + days.extra_allowances[:, None],
        )
        return np.where(np.isnan(days.residuals), np.nan, allowances)

    def statistics(self, days: DailyResiduals, values: dict[str, Floats], unit: str, clock: Clock) -> Table:
        """The detector's statistic for this turbine, with a row for each new day."""
        columns, first = dict.fromkeys(values, Column(unit)), self.days - len(days.day_numbers)
        return Table.of(values | {"training": days.training}, days.day_numbers * DAY, clock, columns, first_row=first)
