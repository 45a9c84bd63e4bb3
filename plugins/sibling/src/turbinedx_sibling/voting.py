"""From a week's shifts against each neighbour to the turbine that drifts."""

import math
from typing import Literal, NamedTuple

import numpy as np

from turbinedx.plugin import Floats, Mask, middle_values, nan_median
from turbinedx_sibling.neighbours import Neighbours

SIGMAS = 2.5  # of the baseline's weekly scatter, which a shift must pass two weeks running
# With the power curve as the main witness, the wind need only lean the same way: by a share of the limit, and by a
# share of what the power curve says. Both are greater where the curve reads high, as lost power makes it.
LOW_LEAN, HIGH_LEAN = (0.75, 1 / 3), (0.9, 0.45)
OVERRULE = 1.5  # times its limit, for the wind to raise a warning against the power curve


class Evidence(NamedTuple):
    """One turbine's week. Shifts and limits are log ratios, and NaN where they could not be measured."""

    wind: float
    curve: float
    wind_limit: float
    curve_limit: float
    placed: bool  # whether a shift would be this turbine's, and not as likely a neighbour's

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


class Spell(NamedTuple):
    """Unbroken weeks in which the power curve is off to one side, with the sums of both shifts over them."""

    weeks: int
    wind: float
    curve: float
    first: Evidence | None  # the first week, while it is still in the sums


class Drift(NamedTuple):
    sign: int
    witness: Literal["curve", "wind"]
    placed: bool
    sure: bool  # enough for an alarm


def weigh(shifts: Floats, scatter: Floats, neighbours: Neighbours, drifting: Mask, limit: float) -> list[Evidence]:
    """Each turbine against the neighbours that can be trusted. `shifts` and `scatter` are (2, turbines, neighbours).

    A turbine is not trusted while it has a drift event, or when most of at least two neighbours disagree with it.
    """
    limits = np.fmax(SIGMAS * nan_median(scatter, 2), limit)
    measured = ~np.isnan(shifts[0])
    votes = measured.sum(axis=1) + neighbours.crowd

    def of_neighbours(flags: Mask) -> Mask:
        return np.append(flags, False)[neighbours.index]

    unblamed = np.where(of_neighbours(drifting), np.nan, shifts)
    first_look = _evidence(unblamed, limits, drifting)
    outvoted = np.array([abs(week.shift) >= week.limit for week in first_look])
    outvoted &= (~np.isnan(unblamed[0])).sum(axis=1) >= 2
    trusted = measured & ~of_neighbours(outvoted | drifting)
    backed = (trusted & of_neighbours(votes >= 2)).any(axis=1)
    placed = (trusted.sum(axis=1) + neighbours.crowd >= 2) | backed | drifting
    # Where the farm splits into camps, nobody is trusted, and the disagreement is still to be told.
    heard = trusted | (outvoted & ~trusted.any(axis=1))[:, None]
    return _evidence(np.where(heard, shifts, np.nan), limits, placed)


def _evidence(shifts: Floats, limits: Floats, placed: Mask) -> list[Evidence]:
    """Takes the largest shift that more than half of the neighbours bear out."""
    agreed = np.clip(0, *middle_values(shifts, -1))
    agreed[1, np.isnan(agreed[0])] = np.nan
    weeks = np.r_[agreed, limits].T.tolist()
    return [Evidence._make([*week, bool(sure)]) for week, sure in zip(weeks, placed, strict=True)]


def extend(spell: Spell | None, now: Evidence) -> Spell | None:
    """The spell after one more week.

    The fault may have begun within the first week, so that week is taken out again once two others follow it.
    """
    if not now.has_curve or abs(now.curve) < now.curve_limit:
        return None
    if not spell or spell.curve * now.curve < 0:
        return Spell(1, now.wind, now.curve, now)
    weeks, wind, curve = spell.weeks + 1, spell.wind + now.wind, spell.curve + now.curve
    if spell.first and weeks > 2:
        return Spell(2, wind - spell.first.wind, curve - spell.first.curve, None)
    return Spell(weeks, wind, curve, spell.first)


def finding(before: Evidence, now: Evidence, spell: Spell | None, limit: float) -> Drift | None:
    """The drift that the latest weeks show, if any.

    The wind is judged over the whole `spell`, so that a passing wake cannot turn a long loss of power into a drift.
    """
    placed = before.placed and now.placed
    if spell and spell.weeks >= 2:
        sign = 1 if spell.curve > 0 else -1
        lean, share = LOW_LEAN if sign < 0 else HIGH_LEAN
        if sign * spell.wind >= max(lean * limit * spell.weeks, share * abs(spell.curve)):
            # Lost power makes the curve read high, so on that side one week's wake must not be enough for an alarm.
            borne_out = sign < 0 or (
                min(before.wind, now.wind) >= LOW_LEAN[0] * limit and 2 * spell.wind >= spell.curve
            )
            return Drift(sign, "curve", placed, sure=placed and borne_out)
    sign, gainsaid = 1 if now.wind > 0 else -1, before.has_curve or now.has_curve
    if min(sign * before.wind, sign * now.wind) >= now.wind_limit * (OVERRULE if gainsaid else 1):
        return Drift(sign, "wind", placed, sure=False)
    return None


def persists(drift: Drift, week: Evidence) -> bool:
    """Whether a week still shows half of what it takes to raise this drift."""
    by_wind = drift.sign * week.wind >= week.wind_limit / 2
    if drift.witness == "curve" and week.has_curve:
        return drift.sign * week.curve >= week.curve_limit / 2 and (drift.sure or by_wind)
    return by_wind
