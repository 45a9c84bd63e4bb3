"""How damage moves in the degradation model. docs/remaining-life.md gives the reason for each constant."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from turbinedx.plugin import Floats


class Damage(NamedTuple):
    """Each is shaped (particles,).

    progress  the level, from 0 when healthy to 1 at the threshold
    settled   a slow average of progress, never below 0
    dwell     time spent so far, counted as if all of it had been at the settled level
    """

    progress: Floats
    settled: Floats
    dwell: Floats


@dataclass(frozen=True)
class Law:
    """Drift, wander and jumps, all at rates per `pace`, so that the law has no time scale of its own."""

    power: int = 4  # time at half the present progress counts 1 / 2**power toward the pace
    floor: float = 0.05  # under this progress the asset is healthy, and its pace is its age
    onset: float = 0.12  # from this progress on, it is degrading
    stopped: float = -0.2  # under this progress the machine is taken to be stopped, not healed
    lag: float = 5.0  # steps added to the pace
    wander: float = 0.1  # standard deviation of progress over one pace
    jump_rate: float = 0.7  # for each pace, while degrading
    jump_size: float = 0.25  # mean of an exponential
    healthy_jumps: float = 0.1  # share of the jump rate that a healthy asset has

    def pace(self, damage: Damage) -> Floats:
        """About how long the level has been as high as it is now. It is a fifth of the time of a steady rise."""
        return damage.dwell / self._surge(damage.progress, damage.settled)

    def move(self, damage: Damage, dt: float, step: float, rng: Generator, jumping: bool = True) -> Floats:
        """Progress `dt` later, for a `dt` that is short beside the pace.

        `step` is the usual time between rows, and `jumping` whether to draw jumps.
        """
        progress, n = damage.progress, len(damage.progress)
        share = np.minimum(dt / (self.pace(damage) + self.lag * step), 1.0)
        # A steady rise goes on at its own slope, and a level under the healthy one returns to it.
        drift = np.maximum(progress / (self.power + 1), -progress)
        moved = progress + drift * share + self.wander * np.sqrt(share) * rng.standard_normal(n)
        chance = jumping * self.jump_rate * share * (progress / self.onset).clip(self.healthy_jumps, 1.0)
        luck = rng.random(n)
        jumps = np.flatnonzero(luck < chance)
        moved[jumps] += rng.exponential(self.jump_size, len(jumps))
        restarts = (progress < self.stopped) & (luck < share)
        return np.where(restarts, damage.settled, moved)

    def settle(self, damage: Damage, progress: Floats, dt: float, step: float, age: float) -> Damage:
        """The damage once it has spent `dt` at a new `progress`.

        Dwell is shortened only as the settled level rises, so a brief excursion leaves little trace.
        """
        surge = self._surge(progress, damage.settled)
        pace = np.minimum(damage.dwell / surge + dt, age)
        share = np.minimum(dt / (pace / (self.power + 1) + self.lag * step), 1.0)
        settled = damage.settled + share * (progress >= self.stopped) * (np.maximum(progress, 0.0) - damage.settled)
        dwell = pace * surge / self._surge(settled, damage.settled)
        return Damage(progress, settled, np.where(np.maximum(progress, settled) < self.floor, age, dwell))

    def _surge(self, new: Floats, old: Floats) -> Floats:
        """How many times more a moment at the new level counts than one at the old, and at least 1."""
        return np.maximum(new / np.maximum(old, self.floor), 1.0) ** self.power
