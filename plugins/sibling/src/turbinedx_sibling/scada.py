"""The settings that `sibling-drift` and `sibling-weibull` share, and the screening of their SCADA columns."""

from collections.abc import Mapping
from dataclasses import field

import numpy as np
from pydantic import field_validator

from turbinedx.plugin import (
    Context,
    Floats,
    InputError,
    Mask,
    RunningState,
    Settings,
    Table,
    TableSource,
    renamed,
    setting,
)
from turbinedx_sibling.layout import FarmLayout, LayoutDigest, load_layout
from turbinedx_sibling.weeks import WeeklyCalendar, WeeklyCalendarState

MAX_WIND = 70.0  # m/s; the strongest class of turbine is built for a ten-minute mean of 57
WIND_TOLERANCE = 1e-9  # m/s; speeds closer than this differ only by the rounding of an average
# Power has no limits that hold in every unit, and a negative fill value would read as a stop.
POWER_FILLS = (-999.0, -999.9, -9999.0, -9999.9, -99999.0, -32767.0, -32768.0)


@renamed("FarmState")
class SiblingFarmState(RunningState):
    calendar: WeeklyCalendarState = field(default_factory=WeeklyCalendarState)
    layout: LayoutDigest = field(default_factory=LayoutDigest)
    undecided: dict[str, str] = field(default_factory=dict)  # by asset


class ScadaSettings(Settings):
    wind: str = setting(..., "Column of wind speed, in m/s")
    siblings: TableSource | list[tuple[str, str]] | None = setting(
        None,
        "A layout file (names, with latitude and longitude or x and y in metres), or a list of pairs; "
        "without one, each turbine is compared with every other",
    )
    interval: int = setting(10, "Finer data is averaged to this; for coarser data, give its step", unit="min", ge=1)

    @field_validator("interval")
    @classmethod
    def _divides_a_day(cls, minutes: int) -> int:
        if 1440 % minutes or minutes > 180:
            raise ValueError("must divide a day evenly and be at most 180, such as 10, 15 or 60.")
        return minutes

    @field_validator("siblings")
    @classmethod
    def _pairs_differ(cls, siblings: object) -> object:
        if siblings == []:
            raise ValueError("lists no pair. Give some, as in [[T01, T02]], or remove the key.")
        for first, second in siblings if isinstance(siblings, list) else []:
            if first == second:
                raise ValueError(f'pairs "{first}" with itself. Name two different turbines.')
        return siblings

    def _layout(self, state: SiblingFarmState, tables: Mapping[str, Table], context: Context) -> FarmLayout:
        turbines = sorted({*state.calendar.turbines, *tables})
        layout = load_layout(self.siblings, state.layout, turbines, context)
        for name, table in tables.items():
            if not layout.includes(name):
                context.count(f"rows of {name} are not compared, as it is missing from the {layout.noun}", len(table))
        return layout

    def _check_siblings(self, layout: FarmLayout, calendar: WeeklyCalendar, context: Context) -> None:
        """Refuse what can only be a mistake, once a week has passed and every turbine has had time to appear."""
        turbines = calendar.turbines
        if not context.growing:
            layout.check_listed(sorted(turbines))
        step = min(turbine.shortest_step or np.inf for turbine in turbines.values())
        if 2 * calendar.interval <= step < np.inf:
            raise InputError(
                f"the rows are {step / 60:g} minutes apart, so most {self.interval}-minute intervals are empty. "
                "Set `interval` to the data's step.",
                "interval",
            )


def wind_speed(table: Table, column: str, context: Context) -> Floats:
    """A column in m/s, with NaN for each value that no wind can have."""
    speed = table[column]
    negative, impossible = speed < 0, speed > MAX_WIND
    context.count("rows have no wind speed", int(np.isnan(speed).sum()))
    context.count("wind speeds are exactly zero, and are kept", int((speed == 0).sum()))
    context.count("wind speeds are negative (a fill value?), and are left out", int(negative.sum()))
    context.count(f"wind speeds are over {MAX_WIND:g} m/s (a fill value?), and are left out", int(impossible.sum()))
    return np.where(negative | impossible, np.nan, speed)


def last_readings(wind: Floats, previous: Floats | float = np.nan) -> Floats:
    """The latest reading before each interval, and then the last of all: (turbines, n) to (turbines, n + 1)."""
    known = np.c_[np.broadcast_to(previous, len(wind)), wind]
    latest = np.maximum.accumulate(np.where(np.isnan(known), 0, np.arange(known.shape[1])), axis=1)
    return np.take_along_axis(known, latest, axis=1)


def repeating(wind: Floats, previous: Floats | float = np.nan) -> Mask:
    """Where a reading equals the one before it, across any gap."""
    return np.abs(wind - last_readings(wind, previous)[:, :-1]) < WIND_TOLERANCE


def active_power(table: Table, column: str, context: Context) -> Floats:
    """A column in any unit, with NaN for the usual fill values."""
    power = table[column]
    filled = np.isin(power, POWER_FILLS) | np.isinf(power)
    context.count("powers are a fill value such as -9999, and are left out", int(filled.sum()))
    return np.where(filled, np.nan, power)
