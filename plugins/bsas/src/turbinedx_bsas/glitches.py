"""Tells a glitch, which is a single outlying reading, from the start of a fault."""

from dataclasses import field

from turbinedx.plugin import Context, RunningState, renamed

# A reading is an outlier when its residual is this many times the usual. Up to two in a window are taken for glitches,
# and kept from the filter, since one would otherwise lift a whole window over the threshold.
OUTLIER_RATIO = 5.0
MAX_GLITCHES = 2
NORMAL_RATIO = 2.0  # a reading within this many times the usual shows that those before it began no fault


@renamed("Glitches")
class GlitchDetector(RunningState):
    """Remembers the readings that were recently left out."""

    recent: list[int] = field(default_factory=list)  # the numbers of those lately kept from the filter
    suspects: int = 0  # how many of the last of those may yet be the start of a fault
    usual: float = 1.0  # the squared residual before them

    def is_glitch(self, energy: float, usual: float, number: int, window: int, context: Context) -> bool:
        """Whether to leave a reading out, given its squared residual and the mean of those before it."""
        if energy <= OUTLIER_RATIO**2 or energy < OUTLIER_RATIO**2 * usual:
            if energy <= NORMAL_RATIO**2 * self.usual:
                context.count("lone readings were far from the prediction, and left out as glitches", self.suspects)
                self.suspects = 0
            return False
        self.usual = self.usual if self.suspects else max(usual, 1.0)
        recent = [other for other in self.recent if other >= number - max(window, MAX_GLITCHES)]
        left_out = len(recent) < MAX_GLITCHES
        self.recent, self.suspects = recent + [number] * left_out, self.suspects + 1 if left_out else 0
        return left_out
