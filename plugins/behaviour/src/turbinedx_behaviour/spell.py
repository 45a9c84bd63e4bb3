"""A spell of lost power, and whether the anemometer explains it."""

import math

from turbinedx.plugin import RunningState

LEAST_SHIFT = 0.025  # of the wind. Wakes move it so much for weeks, so a smaller drift cannot be told from a loss.
COMPARED_DAYS = 7  # of wind, before a loss is raised; twice as many days are waited for them
WILDEST_SHIFT = 0.15  # of one day counts, since an iced anemometer nearby gives far more


class Spell(RunningState):
    """Since the loss began: the energy lost, and the sum and count of the daily wind's shifts."""

    energy: float = 0.0
    shifts: float = 0.0
    compared: int = 0

    def add(self, energy: float, shift: float) -> None:
        self.energy += energy
        if not math.isnan(shift):
            self.shifts += min(max(shift, -WILDEST_SHIFT), WILDEST_SHIFT)
            self.compared += 1

    @property
    def shift(self) -> float:
        return self.shifts / self.compared if self.compared else math.nan

    @property
    def caveat(self) -> str:
        if not self.compared:
            return "; with no neighbour's wind to compare, its anemometer may read high instead"
        if self.shift < LEAST_SHIFT / 2:
            return ""
        return f"; its wind also reads {100 * math.expm1(self.shift):.1f}% high, so the anemometer may be the cause"

    def is_long_enough(self, days: int) -> bool:
        """Whether the wind has had its say, if there is a neighbour's to compare."""
        return not self.compared or self.compared >= COMPARED_DAYS or days >= 2 * COMPARED_DAYS

    def blames_the_wind(self, loss: float) -> bool:
        """Whether the anemometer reads high by at least half of what would give this loss, in percent.

        Power rises with the cube of the wind.
        """
        needed = -math.log1p(-min(loss, 99) / 100) / 3
        return needed >= LEAST_SHIFT and self.shift > needed / 2
