"""The state of tracking during one life, which begins at the first row or at maintenance."""

import math
from dataclasses import field
from typing import Any

from turbinedx.engine.trend import TrendState
from turbinedx.plugin import Remark, Row, RunningState, State, renamed

STUCK_ROWS = 10
OUTLYING_JUMP = 100.0  # times the usual change from one observation to the next
MEAN_ROWS = 50


@renamed("Changes", zeros_running="zeros_in_a_row")
class ObservationChanges(RunningState):
    """Statistics of the observation's change from row to row, to detect a jump or a stuck sensor."""

    latest: float = math.nan  # the observation itself
    count: int = 0
    mean: float = 0.0
    least: float = math.inf  # the smallest change that is not zero
    zeros: int = 0
    zeros_in_a_row: int = 0

    def is_jump(self, observed: float) -> bool:
        usual = max(self.mean, self.least)  # a quantised level seldom moves, and then by a whole step
        return self.count >= 5 and abs(observed - self.latest) > OUTLYING_JUMP * usual

    def add(self, observed: float) -> None:
        change, self.latest = abs(observed - self.latest), observed
        if not math.isnan(change):
            self.count += 1
            self.zeros += change == 0
            self.zeros_in_a_row = 0 if change else self.zeros_in_a_row + 1
            self.mean += (change - self.mean) / min(self.count, MEAN_ROWS)
            self.least = min(self.least, change or math.inf)

    @property
    def stuck(self) -> bool:
        """Whether a level that nearly always moved now stands still. A quantised level often does, and is not stuck."""
        earlier, earlier_zeros = self.count - self.zeros_in_a_row, self.zeros - self.zeros_in_a_row
        return self.zeros_in_a_row >= STUCK_ROWS and earlier_zeros < 0.1 * (earlier - STUCK_ROWS)


@renamed(opened="usable_opening", seen="opening_count", undirected="direction_unknown", unseen="missing_rows")
class LifeState(RunningState):
    opening: list[Row] = field(default_factory=list)  # kept until the model has enough of them
    usable_opening: list[Row] = field(default_factory=list)  # those among them from which the model can begin
    opening_count: int = 0  # the number of usable opening rows so far
    filter: Any = None  # the filter's state, once the opening rows are over
    memory: State = field(default_factory=dict)  # the model's
    remark: Remark | None = None  # the model's, after the latest row
    rising: bool = True
    direction_unknown: bool = False  # while the first sensor, which shows the direction, has had no value
    start: float = 0.0
    row: Row | None = None  # the latest
    steps: list[float] = field(default_factory=list)  # the latest times between rows
    missing_rows: int = 0  # rows since the last observation
    changes: ObservationChanges = field(default_factory=ObservationChanges)
    trend: TrendState = field(default_factory=TrendState)  # filled only for a learnt forecast

    @property
    def withheld(self) -> bool:
        return self.remark is not None and self.remark.effect != "describe"
