"""What the `paris` model learns of a life: its scale of sizes, its noise, and when wear began."""

import math
import statistics
from typing import NamedTuple

import numpy as np

from turbinedx.plugin import InputError, Opening, noise_of_changes

HEALTHY_SIZE = 0.1
NOISE_ROWS = 31
MEDIAN_CHANGE = 0.954  # the median size of the difference of two standard normal draws
LEAST_NOISE = 1e-4
LONGEST_STEP = 10  # usual steps


class Memory(NamedTuple):
    """Levels are held as sizes: shares of the way from the origin to the threshold."""

    origin: float  # the level at size 0
    scale: float  # the change of level from there to size 1; negative for a level that fails by falling
    step: float  # the usual time between rows
    born: float  # when the life began, and `quiet` the last time without wear. A pause moves both on.
    quiet: float
    healthy: float
    first: float  # the size in the very first rows
    slopes: tuple[float, float]  # bounds of the opening rows' slope, per step
    opening_noise: float
    opening_end: float
    noise: float
    changes: list[float]  # the latest, from row to row
    latest: list[float]  # the last three sizes
    worn: bool = False

    @classmethod
    def of(cls, opening: Opening, given_origin: float | None) -> "Memory":
        origin, scale = _axis(opening, given_origin)
        start, step = float(opening.times[0]), opening.step
        sizes, steps = (opening.values - origin) / scale, (opening.times - start) / step
        changes = np.abs(np.diff(sizes)).tolist()
        noise = _noise(changes)
        # Least squares on the opening rows stands in for the paper's EM step.
        centred = steps - steps.mean()
        spread = max(float(centred @ centred), 1.0)
        slope, error = float(centred @ sizes) / spread, noise / math.sqrt(spread)
        return cls(
            origin=origin,
            scale=scale,
            step=step,
            born=start - step * len(sizes),
            quiet=start,
            healthy=float(np.median(sizes)),
            first=float(np.median(sizes[:3])),
            slopes=(max(slope - 2 * error, 0.0), max(slope, 0.0) + 2 * error),
            opening_noise=noise,
            opening_end=float(opening.times[-1]),
            noise=noise,
            changes=changes[-NOISE_ROWS:],
            latest=sizes[:1].tolist(),
        )

    def after(self, time: float, dt: float, level: float, follow_noise: bool) -> "Memory":
        """The memory once it has seen one more observation."""
        size = (level - self.origin) / self.scale
        latest = [*self.latest[-2:], size]
        worn = self.shows_wear(statistics.median(latest))
        # A pause in the records is no evidence of slow wear, so it adds little to the age.
        pause = max(dt - LONGEST_STEP * self.step, 0.0)
        memory = self._replace(
            latest=latest, worn=worn, born=self.born + pause, quiet=self.quiet + pause if worn else time
        )
        if not (follow_noise and time > self.opening_end):
            return memory
        changes = [*self.changes[1 - NOISE_ROWS :], abs(size - self.latest[-1])]
        return memory._replace(changes=changes, noise=_noise(changes))

    def shows_wear(self, size: float) -> bool:
        """Whether a size has left the opening rows' noise, by between a twentieth and a fifth of the way."""
        return size > min(self.healthy + min(max(3 * self.opening_noise, 0.05), 0.2), 1.0)


def _axis(opening: Opening, origin: float | None) -> tuple[float, float]:
    """The origin and the scale."""
    sign, healthy = opening.sign, opening.level
    # Without a threshold ahead, the size is measured against the opening rows themselves.
    ahead = 0.0 if opening.threshold is None else sign * (opening.threshold - healthy)
    ahead = ahead if ahead > 0 else 10 * float(np.ptp(opening.values)) or abs(healthy) or 1.0
    origin = healthy - sign * ahead * HEALTHY_SIZE / (1 - HEALTHY_SIZE) if origin is None else origin
    scale = healthy + sign * ahead - origin
    if sign * scale <= 0:
        raise InputError(
            f"the model's origin, {origin:g}, is past the threshold. It is the level with no defect: "
            "set it on the healthy side, or to null to have it fitted."
        )
    return origin, scale


def _noise(changes: list[float]) -> float:
    return max(noise_of_changes(changes, MEDIAN_CHANGE), LEAST_NOISE)
