"""Add up a period of lost power, and decide whether an anemometer that reads high explains it."""

import math

from turbinedx.plugin import RunningState, renamed

MIN_WIND_SHIFT = 0.025  # share of the wind. Wakes move it this much for weeks, which hides a smaller drift.
COMPARED_DAYS = 7  # days of compared wind needed to raise a loss; the wait ends after twice as many days
MAX_DAILY_SHIFT = 0.15  # a day's shift is clipped to this, since an iced anemometer nearby gives far more


@renamed("turbinedx_behaviour.spell:Spell", shifts="shift_sum", compared="compared_days")
class LossPeriod(RunningState):
    """Since the loss began: the energy lost, and the sum and count of the daily shifts in wind speed."""

    energy: float = 0.0
    shift_sum: float = 0.0
    compared_days: int = 0

    def add(self, energy: float, shift: float) -> None:
        self.energy += energy
        if not math.isnan(shift):
            self.shift_sum += min(max(shift, -MAX_DAILY_SHIFT), MAX_DAILY_SHIFT)
            self.compared_days += 1

    @property
    def shift(self) -> float:
        return self.shift_sum / self.compared_days if self.compared_days else math.nan

    @property
    def caveat(self) -> str:
        if not self.compared_days:
            return "; with no neighbour's wind to compare, its anemometer may read high instead"
        if self.shift < MIN_WIND_SHIFT / 2:
            return ""
        return f"; its wind also reads {100 * math.expm1(self.shift):.1f}% high, so the anemometer may be the cause"

    def has_enough_wind_days(self, days: int) -> bool:
        """Whether the wind has been compared on enough days, or there is no neighbour's wind to wait for."""
        return not self.compared_days or self.compared_days >= COMPARED_DAYS or days >= 2 * COMPARED_DAYS

    def explained_by_anemometer(self, loss: float) -> bool:
        """Whether the anemometer reads high by at least half of what would give this loss, in percent.

        Power rises with the cube of the wind.
        """
        needed = -math.log1p(-min(loss, 99) / 100) / 3
        return needed >= MIN_WIND_SHIFT and self.shift > needed / 2
