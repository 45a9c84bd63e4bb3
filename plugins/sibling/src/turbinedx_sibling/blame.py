"""From a week's shifts against each neighbour to the turbine that drifts."""

import math
from typing import NamedTuple

import numpy as np

from turbinedx.plugin import Floats, State
from turbinedx_sibling.neighbours import Neighbours, median, middle
from turbinedx_sibling.scada import Mask

SIGMAS = 2.5  # of the baseline's weekly scatter, which a shift must pass two weeks running
# With the power curve as the main witness, the wind need only lean the same way: by this share of the limit, and
# by a third of what the power curve says, which a loss of power does not give.
LEAN, LEAN_SHARE = 0.75, 1 / 3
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


def weigh(shifts: Floats, scatter: Floats, neighbours: Neighbours, drifting: Mask, limit: float) -> list[Evidence]:
    """Each turbine against the neighbours that can be trusted. `shifts` and `scatter` are (2, turbines, neighbours).

    A turbine is not trusted while it has a drift event, or when most of at least two neighbours disagree with it.
    """
    limits = np.fmax(SIGMAS * median(scatter, 2), limit)
    measured = ~np.isnan(shifts[0])
    votes = measured.sum(axis=1) + neighbours.crowd

    def of_neighbours(flags: Mask) -> Mask:
        return np.append(flags, False)[neighbours.index]

    unblamed = np.where(of_neighbours(drifting), np.nan, shifts)
    outvoted = (np.abs(_consensus(unblamed)) >= limits).any(axis=0) & ((~np.isnan(unblamed[0])).sum(axis=1) >= 2)
    trusted = measured & ~of_neighbours(outvoted | drifting)
    backed = (trusted & of_neighbours(votes >= 2)).any(axis=1)
    placed = (trusted.sum(axis=1) + neighbours.crowd >= 2) | backed | drifting
    # Where the farm splits into camps, nobody is trusted, and the disagreement is still to be told.
    heard = trusted | (outvoted & ~trusted.any(axis=1))[:, None]
    agreed = _consensus(np.where(heard, shifts, np.nan))
    agreed[1, np.isnan(agreed[0])] = np.nan
    return [
        Evidence._make([*week, bool(sure)]) for week, sure in zip(np.r_[agreed, limits].T.tolist(), placed, strict=True)
    ]


def _consensus(shifts: Floats) -> Floats:
    """The largest shift that more than half of the neighbours bear out."""
    lower, upper = middle(shifts, -1)
    return np.clip(0, lower, upper)


def finding(before: Evidence, now: Evidence, limit: float) -> State | None:
    """The drift that two successive weeks show, if any: its `sign`, its main `witness` and whether it is `sure`."""
    placed = before.placed and now.placed
    curves = before.has_curve and now.has_curve
    for sign in (1, -1):
        if curves and min(sign * before.curve, sign * now.curve) >= now.curve_limit:
            lean = sign * (before.wind + now.wind) / 2
            if lean >= max(LEAN * limit, LEAN_SHARE * abs(before.curve + now.curve) / 2):
                return {"sign": sign, "witness": "curve", "sure": placed}
        if min(sign * before.wind, sign * now.wind) >= now.wind_limit * (OVERRULE if curves else 1):
            return {"sign": sign, "witness": "wind", "sure": placed and not curves}
    return None


def persists(drift: State, week: Evidence) -> bool:
    """Whether a week still shows half of what it takes to raise this drift."""
    if drift["witness"] == "curve" and week.has_curve:
        return drift["sign"] * week.curve >= week.curve_limit / 2
    return drift["sign"] * week.wind >= week.wind_limit / 2
