"""Decide which turbine drifts, from a week's shifts against each of its neighbours."""

import math
from typing import Literal, NamedTuple

import numpy as np

from turbinedx.plugin import Floats, Mask, middle_values, nan_median, renamed
from turbinedx_sibling.neighbours import FarmNeighbours

SIGMAS = 2.5  # of the baseline's weekly scatter, which a shift must pass two weeks running
# Where the power curve shows a drift, the wind need only shift the same way: by a share of the limit, and by a share
# of the curve's shift. Both shares are greater where the curve reads high, since lost power has that effect too.
LOW_WIND_SUPPORT, HIGH_WIND_SUPPORT = (0.75, 1 / 3), (0.9, 0.45)
WIND_ONLY_FACTOR = 1.5  # times its limit, for the wind to raise a warning against the power curve


@renamed("Evidence", placed="attributable")
class WeeklyShifts(NamedTuple):
    """One turbine's week. Shifts and limits are log ratios, and NaN where they could not be measured."""

    wind: float
    curve: float
    wind_limit: float
    curve_limit: float
    attributable: bool  # whether a shift would be this turbine's, and not as likely a neighbour's

    @property
    def has_curve(self) -> bool:
        return not math.isnan(self.curve) and self.curve_limit <= self.wind_limit

    @property
    def shift(self) -> float:
        """The better estimate of the change in gain."""
        return self.curve if self.has_curve else self.wind

    @property
    def limit(self) -> float:
        return self.curve_limit if self.has_curve else self.wind_limit


@renamed("Spell")
class CurveShiftPeriod(NamedTuple):
    """Consecutive weeks in which the power curve is shifted to one side, with the sums of both shifts over them."""

    weeks: int
    wind: float
    curve: float
    first: WeeklyShifts | None  # the first week, while it is still in the sums


@renamed("Drift", witness="measure", placed="attributable", sure="confirmed")
class DriftDiagnosis(NamedTuple):
    """A drift that has been found: its direction, and the measure that shows it."""

    sign: int
    measure: Literal["curve", "wind"]
    attributable: bool
    confirmed: bool  # whether the evidence is enough for an alarm


def compare_with_neighbours(
    shifts: Floats, scatter: Floats, neighbours: FarmNeighbours, drifting: Mask, limit: float
) -> list[WeeklyShifts]:
    """Each turbine against the neighbours that can be trusted. `shifts` and `scatter` are (2, turbines, neighbours).

    A turbine is not trusted while it has a drift event, or when most of at least two neighbours disagree with it.
    """
    limits = np.fmax(SIGMAS * nan_median(scatter, 2), limit)
    measured = ~np.isnan(shifts[0])
    votes = measured.sum(axis=1) + neighbours.uses_farm_median

    def of_neighbours(flags: Mask) -> Mask:
        return np.append(flags, False)[neighbours.index]

    without_drifting = np.where(of_neighbours(drifting), np.nan, shifts)
    preliminary = _majority_shifts(without_drifting, limits, drifting)
    outvoted = np.array([abs(week.shift) >= week.limit for week in preliminary])
    outvoted &= (~np.isnan(without_drifting[0])).sum(axis=1) >= 2
    trusted = measured & ~of_neighbours(outvoted | drifting)
    corroborated = (trusted & of_neighbours(votes >= 2)).any(axis=1)
    attributable = (trusted.sum(axis=1) + neighbours.uses_farm_median >= 2) | corroborated | drifting
    # If the farm splits into groups that disagree, no neighbour is trusted, but the disagreement must be reported.
    counted = trusted | (outvoted & ~trusted.any(axis=1))[:, None]
    return _majority_shifts(np.where(counted, shifts, np.nan), limits, attributable)


def _majority_shifts(shifts: Floats, limits: Floats, attributable: Mask) -> list[WeeklyShifts]:
    """Each turbine's shifts, taken as the largest that more than half of its neighbours show."""
    agreed = np.clip(0, *middle_values(shifts, -1))
    agreed[1, np.isnan(agreed[0])] = np.nan
    weeks = np.r_[agreed, limits].T.tolist()
    return [
        WeeklyShifts._make([*week, bool(is_attributable)])
        for week, is_attributable in zip(weeks, attributable, strict=True)
    ]


def extend_curve_period(period: CurveShiftPeriod | None, now: WeeklyShifts) -> CurveShiftPeriod | None:
    """The period after one more week, or None if the power curve is not shifted in that week.

    The fault may have begun within the first week, so that week is taken out again once two others follow it.
    """
    if not now.has_curve or abs(now.curve) < now.curve_limit:
        return None
    if not period or period.curve * now.curve < 0:
        return CurveShiftPeriod(1, now.wind, now.curve, now)
    weeks, wind, curve = period.weeks + 1, period.wind + now.wind, period.curve + now.curve
    if period.first and weeks > 2:
        return CurveShiftPeriod(2, wind - period.first.wind, curve - period.first.curve, None)
    return CurveShiftPeriod(weeks, wind, curve, period.first)


def diagnose(
    before: WeeklyShifts, now: WeeklyShifts, period: CurveShiftPeriod | None, limit: float
) -> DriftDiagnosis | None:
    """The drift that the latest weeks show, if any.

    The wind is judged over the whole `period`, so that a passing wake cannot turn a long loss of power into a drift.
    """
    attributable = before.attributable and now.attributable
    if period and period.weeks >= 2:
        sign = 1 if period.curve > 0 else -1
        limit_share, curve_share = LOW_WIND_SUPPORT if sign < 0 else HIGH_WIND_SUPPORT
        if sign * period.wind >= max(limit_share * limit * period.weeks, curve_share * abs(period.curve)):
            # Lost power makes the curve read high, so on that side one week's wake must not be enough for an alarm.
            wind_agrees = sign < 0 or (
                min(before.wind, now.wind) >= LOW_WIND_SUPPORT[0] * limit and 2 * period.wind >= period.curve
            )
            return DriftDiagnosis(sign, "curve", attributable, confirmed=attributable and wind_agrees)
    sign, has_curve = 1 if now.wind > 0 else -1, before.has_curve or now.has_curve
    if min(sign * before.wind, sign * now.wind) >= now.wind_limit * (WIND_ONLY_FACTOR if has_curve else 1):
        return DriftDiagnosis(sign, "wind", attributable, confirmed=False)
    return None


def persists(drift: DriftDiagnosis, week: WeeklyShifts) -> bool:
    """Whether a week still shows half of what it takes to raise this drift."""
    by_wind = drift.sign * week.wind >= week.wind_limit / 2
    if drift.measure == "curve" and week.has_curve:
        return drift.sign * week.curve >= week.curve_limit / 2 and (drift.confirmed or by_wind)
    return by_wind
