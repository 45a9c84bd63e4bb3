"""How damage grows in the degradation model. docs/remaining-life.md gives the reason for each constant."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from turbinedx.plugin import Floats


class ParticleDamage(NamedTuple):
    """The damage of every particle. Each field is shaped (particles,).

    progress  the level, from 0 when healthy to 1 at the threshold
    smoothed  a slow average of progress, never below 0
    dwell     the time spent so far, with time at lower levels converted to its equivalent at the smoothed level
    """

    progress: Floats
    smoothed: Floats
    dwell: Floats


@dataclass(frozen=True)
class DamageLaw:
    """Damage drifts, wanders and jumps. All rates are per `pace`, so the law has no time scale of its own."""

    power: int = 4  # time at half the present progress counts 1 / 2**power toward the pace
    floor: float = 0.05  # under this progress the asset is healthy, and its pace is its age
    onset: float = 0.12  # from this progress on, it is degrading
    stopped: float = -0.2  # under this progress the machine is taken to be stopped, not healed
    lag: float = 5.0  # steps added to the pace
    wander: float = 0.1  # standard deviation of progress over one pace
    jump_rate: float = 0.7  # for each pace, while degrading
    jump_size: float = 0.25  # mean of an exponential
    healthy_jumps: float = 0.1  # share of the jump rate that a healthy asset has

    def pace(self, damage: ParticleDamage) -> Floats:
        """About how long the level has been as high as it is now. It is a fifth of the time of a steady rise."""
        return damage.dwell / self._time_weight(damage.progress, damage.smoothed)

    def move(self, damage: ParticleDamage, dt: float, step: float, rng: Generator, jumping: bool = True) -> Floats:
        """Progress `dt` later, for a `dt` that is short beside the pace.

        `step` is the usual time between rows, and `jumping` whether to draw jumps.
        """
        progress, n = damage.progress, len(damage.progress)
        share = np.minimum(dt / (self.pace(damage) + self.lag * step), 1.0)
        # A steady rise goes on at its own slope, and a level under the healthy one returns to it.
        drift = np.maximum(progress / (self.power + 1), -progress)
        moved = progress + drift * share + self.wander * np.sqrt(share) * rng.standard_normal(n)
        draws = rng.random(n)
        if jumping:
            chance = self.jump_rate * share * (progress / self.onset).clip(self.healthy_jumps, 1.0)
            (jumps,) = (draws < chance).nonzero()
            moved[jumps] += rng.exponential(self.jump_size, len(jumps))
        # A stopped machine may start again, with the damage that it had.
        np.copyto(moved, damage.smoothed, where=(progress < self.stopped) & (draws < share))
        return moved

    def update(self, damage: ParticleDamage, progress: Floats, dt: float, step: float, age: float) -> ParticleDamage:
        """The damage after a time `dt` at a new `progress`.

        Dwell is shortened only as the smoothed level rises, so a brief excursion changes it little.
        """
        weight = self._time_weight(progress, damage.smoothed)
        pace = np.minimum(damage.dwell / weight + dt, age)
        share = np.minimum(dt / (pace / (self.power + 1) + self.lag * step), 1.0)
        smoothed = damage.smoothed + share * (progress >= self.stopped) * (np.maximum(progress, 0.0) - damage.smoothed)
        dwell = pace * weight / self._time_weight(smoothed, damage.smoothed)
        return ParticleDamage(progress, smoothed, np.where(np.maximum(progress, smoothed) < self.floor, age, dwell))

    def _time_weight(self, new: Floats, old: Floats) -> Floats:
        """How many times more a moment at the new level counts than one at the old, and at least 1."""
        return np.maximum(new / np.maximum(old, self.floor), 1.0) ** self.power
