"""Telling a speed that is only updated now and then, as SCADA's is, from one that is measured in every row."""

import math

from turbinedx.plugin import Floats, RunningState

HELD_S = 0.05
JUMP = 0.001  # share of the speed; it looks like a change of a tenth in a large machine's rotor resistance
STEPS, REMEMBERED_S = 3, 600.0


class SpeedSignal(RunningState):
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
