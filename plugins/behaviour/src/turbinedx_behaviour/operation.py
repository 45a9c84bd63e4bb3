"""Find the rows in which a turbine runs freely: not stopped, not curtailed, and not repeated by a frozen logger."""

from dataclasses import field

import numpy as np

from turbinedx.plugin import Context, Floats, Mask, RunningState, renamed
from turbinedx_behaviour.days import DayRows

STEADY_POWER_TOLERANCE = 0.02  # share of the power. The wind seldom keeps it so steady for three rows in a row.
RECENT_DAYS = 28
CURTAILED_SHARE_MARGIN = 0.05  # share of the running time
CURTAILED_BELOW = 0.85  # share of the highest power that was ever held steady


@renamed("Operation")
class CurtailmentHistory(RunningState):
    """Counts of curtailed and running rows: `usual` for the whole baseline, and `recent` for each recent day."""

    rated: float = 0.0
    usual: Floats = field(default_factory=lambda: np.zeros(2))
    recent: Floats = field(default_factory=lambda: np.zeros((0, 2)))

    @property
    def curtailed_share(self) -> float:
        """The curtailed share of the recent running time, if that is far more than in the baseline. Otherwise 0."""
        usual, share = (curtailed / max(running, 1) for curtailed, running in (self.usual, self.recent.sum(axis=0)))
        return float(share) if share > 2 * usual + CURTAILED_SHARE_MARGIN else 0.0

    def add_days(self, counts: Floats, training: Mask) -> None:
        self.usual = self.usual + counts[training].sum(axis=0)
        self.recent = np.vstack([self.recent, counts])[-RECENT_DAYS:]

    def running_freely(self, rows: DayRows, context: Context) -> tuple[Mask, Floats]:
        """Mark the rows in which the turbine ran freely, and return each day's counts for `add_days`.

        The first channel is the power. Rows next to a stop are left out, since they hold a part of it.
        """
        power, changes = rows.values[0], rows.changes
        stopped = _widened(power <= 0, rows.same_day)
        frozen = ~(changes > 0).any(axis=0) & (changes[0] == 0) & ~stopped
        steady = (changes[0] <= STEADY_POWER_TOLERANCE * power) & rows.same_day & (power > 0)
        held = _widened(steady & np.r_[steady[1:], False], rows.same_day)
        measured = held & steady & (changes[0] > 0)  # a fill value repeats exactly
        rated = np.maximum(np.maximum.accumulate(np.where(measured, power, 0)), self.rated)
        self.rated, curtailed = float(rated[-1]), held & (power < CURTAILED_BELOW * rated) & ~frozen & ~stopped
        context.count("rows have no power value, and are left out", int(np.isnan(power).sum()))
        context.count("rows repeat the row before in every column, and are left out", int(frozen.sum()))
        context.count("rows hold the power steady below its rating, and are left out", int(curtailed.sum()))
        context.note("stops are left out")
        return np.isfinite(power) & ~(stopped | frozen | curtailed), rows.count(np.array([curtailed, power > 0])).T


def _widened(marked: Mask, same_day: Mask) -> Mask:
    """The mask, extended by one row on each side within the same day."""
    return marked | (np.r_[False, marked[:-1]] & same_day) | np.r_[marked[1:] & same_day[1:], False]
