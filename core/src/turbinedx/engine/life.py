"""The state of a track from its first row, or from maintenance, on."""

import math
from dataclasses import field
from typing import Any

from turbinedx.engine.trend import TrendState
from turbinedx.plugin import Remark, Row, RunningState, State

STUCK_ROWS = 10
OUTLYING_JUMP = 100.0  # times the usual change from one observation to the next
MEAN_ROWS = 50


class Changes(RunningState):
    """How the observation moves from row to row, to notice one that leaps or sticks."""

    latest: float = math.nan  # the observation itself
    count: int = 0
    mean: float = 0.0
    least: float = math.inf  # of those that are not zero
    zeros: int = 0
    zeros_running: int = 0

    def is_leap(self, observed: float) -> bool:
        usual = max(self.mean, self.least)  # a quantised level seldom moves, and then by a whole step
        return self.count >= 5 and abs(observed - self.latest) > OUTLYING_JUMP * usual

    def add(self, observed: float) -> None:
        change, self.latest = abs(observed - self.latest), observed
        if not math.isnan(change):
            self.count += 1
            self.zeros += change == 0
            self.zeros_running = 0 if change else self.zeros_running + 1
            self.mean += (change - self.mean) / min(self.count, MEAN_ROWS)
            self.least = min(self.least, change or math.inf)

    @property
    def stuck(self) -> bool:
        """A level that nearly always moved does not stand still by chance. A quantised one does."""
        earlier, earlier_zeros = self.count - self.zeros_running, self.zeros - self.zeros_running
        return self.zeros_running >= STUCK_ROWS and earlier_zeros < 0.1 * (earlier - STUCK_ROWS)


class LifeState(RunningState):
    opening: list[Row] = field(default_factory=list)  # kept until the model has enough of them
    opened: list[Row] = field(default_factory=list)  # those among them from which the model can begin
    seen: int = 0  # how many there are
    filter: Any = None  # the filter's state, once the opening rows are over
    memory: State = field(default_factory=dict)  # the model's
    remark: Remark | None = None  # the model's, after the latest row
    rising: bool = True
    undirected: bool = False  # while the first sensor, which shows the direction, has had no value
    start: float = 0.0
    row: Row | None = None  # the latest
    steps: list[float] = field(default_factory=list)  # the latest times between rows
    unseen: int = 0  # rows since the last observation
    changes: Changes = field(default_factory=Changes)
    trend: TrendState = field(default_factory=TrendState)  # filled only for a learnt forecast

    @property
    def withheld(self) -> bool:
        return self.remark is not None and self.remark.effect != "describe"
