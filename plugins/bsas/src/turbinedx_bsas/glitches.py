"""Telling a lone wild reading from the start of a fault."""

from dataclasses import field

from turbinedx.plugin import Context, RunningState

# A reading is wild when its residual is this many times the usual. Up to two in a window are taken for glitches, and
# kept from the filter, since one would otherwise lift a whole window over the threshold.
WILD = 5.0
MOST_GLITCHES = 2
CALM = 2.0  # a reading within this many times the usual shows that those before it began no fault


class Glitches(RunningState):
    recent: list[int] = field(default_factory=list)  # the numbers of those lately kept from the filter
    suspects: int = 0  # how many of the last of those may yet be the start of a fault
    usual: float = 1.0  # the squared residual before them

    def forgives(self, energy: float, usual: float, number: int, window: int, context: Context) -> bool:
        """Whether to leave a reading out, given its squared residual and the mean of those before it."""
        if energy <= WILD**2 or energy < WILD**2 * usual:
            if energy <= CALM**2 * self.usual:
                context.count("lone readings were far from the prediction, and left out as glitches", self.suspects)
                self.suspects = 0
            return False
        self.usual = self.usual if self.suspects else max(usual, 1.0)
        recent = [other for other in self.recent if other >= number - max(window, MOST_GLITCHES)]
        forgiven = len(recent) < MOST_GLITCHES
        self.recent, self.suspects = recent + [number] * forgiven, self.suspects + 1 if forgiven else 0
        return forgiven
