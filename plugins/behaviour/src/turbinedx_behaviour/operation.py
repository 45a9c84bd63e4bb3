"""Which rows show a turbine that runs freely: not stopped, held back, or repeated by a frozen logger."""

from dataclasses import field

import numpy as np

from turbinedx.plugin import Context, Mask, RunningState
from turbinedx_behaviour.days import Rows

FLAT = 0.02  # of the power. The wind seldom keeps it so steady for three rows running.
RECENT_DAYS = 14
RATED = 0.85  # of the highest power that was ever held


class Operation(RunningState):
    """`recent` has the counts of curtailed and of running rows, for each of the last days."""

    rated: float = 0.0
    recent: list[list[float]] = field(default_factory=list)

    @property
    def held_share(self) -> float:
        return sum(held for held, _ in self.recent) / max(sum(running for _, running in self.recent), 1)

    def free(self, rows: Rows, context: Context) -> Mask:
        """The first channel is the power. Rows next to a stop hold a part of it, and are left out too."""
        power, changes = rows.values[0], rows.changes
        stopped = _widened(power <= 0, rows.same_day)
        frozen = ~(changes > 0).any(axis=0) & (changes[0] == 0) & ~stopped
        steady = (changes[0] <= FLAT * power) & rows.same_day & (power > 0)
        held = _widened(steady & np.r_[steady[1:], False], rows.same_day)
        rated = np.maximum(np.maximum.accumulate(np.where(held, power, 0)), self.rated)
        self.rated, curtailed = float(rated[-1]), held & (power < RATED * rated) & ~frozen & ~stopped
        self.recent = [*self.recent, *rows.count(np.array([curtailed, power > 0])).T.tolist()][-RECENT_DAYS:]
        context.count("rows have no power value, and are left out", int(np.isnan(power).sum()))
        context.count("rows repeat the row before in every column, and are left out", int(frozen.sum()))
        context.count("rows hold the power steady below its rating, and are left out", int(curtailed.sum()))
        context.note("stops are left out")
        return np.isfinite(power) & ~(stopped | frozen | curtailed)


def _widened(marked: Mask, same_day: Mask) -> Mask:
    """With the rows on each side, within the day."""
    return marked | (np.r_[False, marked[:-1]] & same_day) | np.r_[marked[1:] & same_day[1:], False]
