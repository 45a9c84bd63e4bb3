"""What the `paris` model learns of a life: its scale of sizes, its noise, and when wear began."""

import math
import statistics
from typing import NamedTuple

import numpy as np

from turbinedx.plugin import InputError, Opening, noise_of_changes, renamed

HEALTHY_SIZE = 0.1
NOISE_ROWS = 31
MEDIAN_CHANGE = 0.954  # the median size of the difference of two standard normal draws
MIN_NOISE = 1e-4
MAX_GAP_STEPS = 10  # a gap of more usual steps than this is a pause


@renamed(
    "Memory",
    born="life_start",
    quiet="last_unworn_time",
    healthy="healthy_size",
    first="first_size",
    latest="latest_sizes",
)
class ParisMemory(NamedTuple):
    """What the model keeps from row to row. It holds levels as sizes: shares of the way from origin to threshold."""

    origin: float  # the level at size 0
    scale: float  # the change of level from there to size 1; negative for a level that fails by falling
    step: float  # the usual time between rows
    life_start: float  # when the life began. A pause in the records moves it later.
    last_unworn_time: float  # the last time without wear. A pause moves it later too.
    healthy_size: float  # the median size of the opening rows
    first_size: float  # the size in the very first rows
    slopes: tuple[float, float]  # bounds of the opening rows' slope, per step
    opening_noise: float
    opening_end: float
    noise: float
    changes: list[float]  # the latest absolute changes of size from row to row
    latest_sizes: list[float]  # the last three
    worn: bool = False

    @classmethod
    def of(cls, opening: Opening, given_origin: float | None) -> "ParisMemory":
        origin, scale = _origin_and_scale(opening, given_origin)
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
            life_start=start - step * len(sizes),
            last_unworn_time=start,
            healthy_size=float(np.median(sizes)),
            first_size=float(np.median(sizes[:3])),
            slopes=(max(slope - 2 * error, 0.0), max(slope, 0.0) + 2 * error),
            opening_noise=noise,
            opening_end=float(opening.times[-1]),
            noise=noise,
            changes=changes[-NOISE_ROWS:],
            latest_sizes=sizes[:1].tolist(),
        )

    def updated(self, time: float, dt: float, level: float, follow_noise: bool) -> "ParisMemory":
        """The memory after one more observation."""
        size = (level - self.origin) / self.scale
        latest_sizes = [*self.latest_sizes[-2:], size]
        worn = self.shows_wear(statistics.median(latest_sizes))
        # A pause in the records is no evidence of slow wear, so it adds little to the age.
        pause = max(dt - MAX_GAP_STEPS * self.step, 0.0)
        memory = self._replace(
            latest_sizes=latest_sizes,
            worn=worn,
            life_start=self.life_start + pause,
            last_unworn_time=self.last_unworn_time + pause if worn else time,
        )
        if not (follow_noise and time > self.opening_end):
            return memory
        changes = [*self.changes[1 - NOISE_ROWS :], abs(size - self.latest_sizes[-1])]
        return memory._replace(changes=changes, noise=_noise(changes))

    def shows_wear(self, size: float) -> bool:
        """Whether a size is above the opening rows by three times their noise, but by 0.05 to 0.2 of the way."""
        return size > min(self.healthy_size + min(max(3 * self.opening_noise, 0.05), 0.2), 1.0)


def _origin_and_scale(opening: Opening, origin: float | None) -> tuple[float, float]:
    """The level at size 0, and the change of level from there to size 1."""
    sign, healthy = opening.sign, opening.level
    # Without a threshold ahead, the size is measured against the opening rows themselves.
    distance = 0.0 if opening.threshold is None else sign * (opening.threshold - healthy)
    distance = distance if distance > 0 else 10 * float(np.ptp(opening.values)) or abs(healthy) or 1.0
    origin = healthy - sign * distance * HEALTHY_SIZE / (1 - HEALTHY_SIZE) if origin is None else origin
    scale = healthy + sign * distance - origin
    if sign * scale <= 0:
        raise InputError(
            f"the model's origin, {origin:g}, is past the threshold. It is the level with no defect: "
            "set it on the healthy side, or to null to have it fitted."
        )
    return origin, scale


def _noise(changes: list[float]) -> float:
    return max(noise_of_changes(changes, MEDIAN_CHANGE), MIN_NOISE)
