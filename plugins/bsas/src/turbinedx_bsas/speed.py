"""Detects a speed signal that is only updated now and then, as SCADA's is, and not measured in every row."""

import math

from turbinedx.plugin import Floats, RunningState

HELD_S = 0.05  # a speed that has not changed for so many seconds is being held
JUMP = 0.001  # share of the speed; it looks like a change of a tenth in a large machine's rotor resistance
STEPS, REMEMBERED_S = 3, 600.0  # so many jumps, each within this time of the last, make the signal stepwise


class SpeedSignal(RunningState):
    """Counts the times that the speed was held and then jumped."""

    changed: float = math.inf  # the time of its latest change
    stepped: float = -math.inf  # and of the latest jump after it was held
    steps: int = 0

    @property
    def stepwise(self) -> bool:
        return self.steps >= STEPS

    def follow(self, time: float, after_gap: bool, before: float, speeds: Floats) -> None:
        """Take in a block's speeds, which end at this time."""
        if time - self.stepped > REMEMBERED_S:
            self.steps = 0
        if speeds[-1] != before:
            held = not after_gap and time - self.changed >= HELD_S and len(set(speeds.tolist())) <= 2
            if held and abs(speeds[-1] - before) > JUMP * abs(before):
                self.steps, self.stepped = self.steps + 1, time
            self.changed = time
        self.changed = min(self.changed, time)
