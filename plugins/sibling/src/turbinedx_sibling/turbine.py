"""Raise and end one turbine's drift event from week to week, and write its message."""

import math

from turbinedx.plugin import Baseline, Context, Episode, RunningState, Severity, renamed
from turbinedx_sibling.voting import (
    CurveShiftPeriod,
    DriftDiagnosis,
    WeeklyShifts,
    diagnose,
    extend_curve_period,
    persists,
)

CLEARING_WEEKS = 2


@renamed("Turbine", renewed="last_maintenance", before="previous_week", spell="curve_period")
class TurbineDriftState(RunningState):
    baseline: Baseline  # only to say how far it has come; each link to a neighbour has its own
    episode: Episode
    wind: float = math.nan  # its latest reading
    weeks: int = 0
    last_maintenance: float = -math.inf  # the time of its latest maintenance
    previous_week: WeeklyShifts | None = None  # the latest week that was judged
    curve_period: CurveShiftPeriod | None = None
    drift: DriftDiagnosis | None = None  # that of the open event
    undecided: str = ""

    @property
    def blamed(self) -> bool:
        return bool(self.drift and self.drift.attributable)

    def update(self, week: WeeklyShifts, limit: float, row: int, time: float, context: Context) -> None:
        """Update the drift event with a week that could be judged."""
        self.curve_period = extend_curve_period(self.curve_period, week)
        drift, diagnosis = (
            self.drift,
            diagnose(self.previous_week, week, self.curve_period, limit) if self.previous_week else None,
        )
        if drift and diagnosis and (diagnosis.sign != drift.sign or diagnosis.confirmed > drift.confirmed):
            self.episode.end(context)
            drift = None
        if drift := drift or diagnosis:
            if diagnosis or persists(drift, week):
                severity: Severity = "alarm" if drift.confirmed else "warning"
                self.episode.fault(context, row, time, "anemometer-drift", severity, _message(drift, week))
            if not persists(drift, week):
                self.episode.clear(context)
        self.previous_week, self.drift = week, drift if self.episode.open else None
        self.undecided = "" if self.drift else _unconfirmed(week, limit)


def _message(drift: DriftDiagnosis, week: WeeklyShifts) -> str:
    by_curve = drift.measure == "curve" and week.has_curve
    size = 100 * math.expm1(week.curve if by_curve else week.wind)
    message = f"reads {abs(size):.1f}% {'high' if size > 0 else 'low'} against its neighbours and its baseline"
    if not drift.attributable:
        return f"{message}; blame cannot be placed, as too few neighbours agree with each other"
    if by_curve:
        caveat = "power curve, but the wind bears it out only in part, so it may have lost power instead"
        return f"{message}, by {'both wind and power curve' if drift.confirmed else caveat}"
    if not week.has_curve:
        return f"{message}, by wind alone, which a lasting wake can also cause"
    return f"{message}, but its power curve does not bear that out, so the wind itself may have changed"


def _unconfirmed(week: WeeklyShifts, limit: float) -> str:
    """Why a week that raised nothing is still no sign of health."""
    if abs(week.shift) >= week.limit:
        shifted = f"{'power curve' if week.has_curve else 'wind'} is {100 * math.expm1(week.shift):+.1f}% off in speed"
        cause = "; lost power would look the same" if week.has_curve and week.shift > 0 else ""
        return f"its {shifted} in the latest week, which is not confirmed as drift{cause}"
    if week.limit > 2 * limit:
        return f"its baseline is too noisy to show a drift under {100 * math.expm1(week.limit):.0f}%"
    return ""
