"""Which rows show a turbine that runs freely: not stopped, held back, or repeated by a frozen logger."""

from dataclasses import field

import numpy as np

from turbinedx.plugin import Context, Floats, Mask, RunningState
from turbinedx_behaviour.days import Rows

FLAT = 0.02  # of the power. The wind seldom keeps it so steady for three rows running.
RECENT_DAYS = 28
HELD_SHARE = 0.05  # of the running time
RATED = 0.85  # of the highest power that was ever held


class Operation(RunningState):
    """`usual` counts the curtailed and the running rows of the baseline, and `recent` those of the last days."""

    rated: float = 0.0
    usual: Floats = field(default_factory=lambda: np.zeros(2))
    recent: Floats = field(default_factory=lambda: np.zeros((0, 2)))

    @property
    def held_share(self) -> float:
        """Of its recent running time, if that is far more than in the baseline, and otherwise 0."""
        usual, share = (held / max(running, 1) for held, running in (self.usual, self.recent.sum(axis=0)))
        return float(share) if share > 2 * usual + HELD_SHARE else 0.0

    def note(self, counts: Floats, training: Mask) -> None:
        self.usual = self.usual + counts[training].sum(axis=0)
        self.recent = np.vstack([self.recent, counts])[-RECENT_DAYS:]

    def free(self, rows: Rows, context: Context) -> tuple[Mask, Floats]:
        """Also each day's counts, for `note`. The first channel is the power. Rows next to a stop hold a part of it."""
        power, changes = rows.values[0], rows.changes
        stopped = _widened(power <= 0, rows.same_day)
        frozen = ~(changes > 0).any(axis=0) & (changes[0] == 0) & ~stopped
        steady = (changes[0] <= FLAT * power) & rows.same_day & (power > 0)
        held = _widened(steady & np.r_[steady[1:], False], rows.same_day)
        measured = held & steady & (changes[0] > 0)  # a fill value repeats exactly
        rated = np.maximum(np.maximum.accumulate(np.where(measured, power, 0)), self.rated)
        self.rated, curtailed = float(rated[-1]), held & (power < RATED * rated) & ~frozen & ~stopped
        context.count("rows have no power value, and are left out", int(np.isnan(power).sum()))
        context.count("rows repeat the row before in every column, and are left out", int(frozen.sum()))
        context.count("rows hold the power steady below its rating, and are left out", int(curtailed.sum()))
        context.note("stops are left out")
        return np.isfinite(power) & ~(stopped | frozen | curtailed), rows.count(np.array([curtailed, power > 0])).T


def _widened(marked: Mask, same_day: Mask) -> Mask:
    """With the rows on each side, within the day."""
    return marked | (np.r_[False, marked[:-1]] & same_day) | np.r_[marked[1:] & same_day[1:], False]
