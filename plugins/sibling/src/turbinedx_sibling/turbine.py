"""One turbine's drift event from week to week, and its evidence in words."""

import math

from turbinedx.plugin import Baseline, Context, Episode, RunningState, Severity
from turbinedx_sibling.voting import Drift, Evidence, Spell, extend, finding, persists

CLEARING_WEEKS = 2


class Turbine(RunningState):
    baseline: Baseline  # only to say how far it has come; each link to a neighbour has its own
    episode: Episode
    wind: float = math.nan  # its latest reading
    weeks: int = 0
    renewed: float = -math.inf  # the time of its latest maintenance
    before: Evidence | None = None  # the latest week that was judged
    spell: Spell | None = None
    drift: Drift | None = None  # that of the open event
    undecided: str = ""

    @property
    def blamed(self) -> bool:
        return bool(self.drift and self.drift.placed)

    def judge(self, now: Evidence, limit: float, row: int, time: float, context: Context) -> None:
        """Move the drift event on by a week that could be judged."""
        self.spell = extend(self.spell, now)
        drift, found = self.drift, finding(self.before, now, self.spell, limit) if self.before else None
        if drift and found and (found.sign != drift.sign or found.sure > drift.sure):
            self.episode.end(context)
            drift = None
        if drift := drift or found:
            if found or persists(drift, now):
                severity: Severity = "alarm" if drift.sure else "warning"
                self.episode.fault(context, row, time, "anemometer-drift", severity, _evidence(drift, now))
            if not persists(drift, now):
                self.episode.clear(context)
        self.before, self.drift = now, drift if self.episode.open else None
        self.undecided = "" if self.drift else _unconfirmed(now, limit)


def _evidence(drift: Drift, week: Evidence) -> str:
    by_curve = drift.witness == "curve" and week.has_curve
    size = 100 * math.expm1(week.curve if by_curve else week.wind)
    message = f"reads {abs(size):.1f}% {'high' if size > 0 else 'low'} against its neighbours and its baseline"
    if not drift.placed:
        return f"{message}; blame cannot be placed, as too few neighbours agree with each other"
    if by_curve:
        caveat = "power curve, but the wind bears it out only in part, so it may have lost power instead"
        return f"{message}, by {'both wind and power curve' if drift.sure else caveat}"
    if not week.has_curve:
        return f"{message}, by wind alone, which a lasting wake can also cause"
    return f"{message}, but its power curve does not bear that out, so the wind itself may have changed"


def _unconfirmed(week: Evidence, limit: float) -> str:
    """Why a week that raised nothing is still no sign of health."""
    if abs(week.shift) >= week.limit:
        shifted = f"{'power curve' if week.has_curve else 'wind'} is {100 * math.expm1(week.shift):+.1f}% off in speed"
        cause = "; lost power would look the same" if week.has_curve and week.shift > 0 else ""
        return f"its {shifted} in the latest week, which is not confirmed as drift{cause}"
    if week.limit > 2 * limit:
        return f"its baseline is too noisy to show a drift under {100 * math.expm1(week.limit):.0f}%"
    return ""
