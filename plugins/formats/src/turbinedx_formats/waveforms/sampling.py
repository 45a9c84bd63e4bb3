"""Judging how a waveform was sampled: the rate of a time axis, its gaps, and samples that only repeat."""

import math
from dataclasses import dataclass

import numpy as np

from turbinedx.plugin import Floats

FEWEST_TICKS = 100  # of a clock that is coarser than the samples, for it to give a rate
JUDGED = 2**20  # samples of a record that are searched for repeats


def simplest(value: float, tolerance: float) -> float:
    """The number with the fewest digits within this share of `value`."""
    rounded = (float(f"{value:.{digits}g}") for digits in range(1, 17))
    return next((number for number in rounded if abs(number - value) <= tolerance * abs(value)), value)


@dataclass(frozen=True)
class Spacing:
    """Of a time axis. `slack` is how far a time may be from its sample's, through rounding alone."""

    rate: float | None = None
    slack: float = math.inf
    flaw: str = ""


def spacing(times: Floats, first: int = 0) -> Spacing:
    """Fit a line to times that may be rounded, even to less than one tick a sample. They start at sample `first`."""
    if not np.isfinite(times).all() or np.abs(times).max(initial=0) > 1e19:
        return Spacing(flaw="has values that are no times")
    written, times = times, times - times[:1]
    steps = np.diff(times)
    if (steps < 0).any():
        return Spacing(flaw=f"goes back at sample {first + np.argmax(steps < 0) + 1:,}")
    ticks = steps[steps > 1e-15]
    if not len(ticks) or len(ticks) < min(FEWEST_TICKS, len(steps)):
        return Spacing()
    centred = np.arange(len(times)) - (len(times) - 1) / 2
    period = float((centred * times).sum() / (centred * centred).sum())
    stray = float(np.abs(times - times.mean() - period * centred).max())
    slack = max(period, float(np.quantile(ticks, 0.9, method="lower")))
    # Rounding makes many long steps, and lost samples make few.
    long = steps > 1.75 * np.median(ticks)
    uneven = stray > 0.75 * slack or 0 < long.sum() <= len(ticks) / 100
    if uneven and (rounding := _rounding(written, times.mean() + period * centred - times, period)):
        slack = max(slack, rounding)
    elif uneven:
        at, longest = first + np.argmax(steps) + 1, steps.max() / np.median(ticks)
        return Spacing(flaw=f"is uneven: the step to sample {at:,} is {longest:.3g} times the usual")
    # The fit averages the rounding away, but less well where the times gain a digit and their step grows.
    grown = len(ticks) < len(steps) and ticks[-1] > 1.1 * ticks[: len(ticks) // 100 + 5].max()
    averaged = min(math.sqrt(len(ticks)), 16 if grown else math.inf)
    uncertainty = 4 * stray / (period * len(steps) * averaged)
    return Spacing(simplest(1 / period, uncertainty + 1e-9), slack)


def _rounding(times: Floats, strays: Floats, period: float) -> float | None:
    """The coarsest step in which times are written, if they have so few digits that this explains their `strays`."""
    with np.errstate(divide="ignore"):
        powers = 10 ** np.floor(np.log10(np.maximum(np.abs(times), period)))
    for digits in range(4, 10):
        steps = powers / 10 ** (digits - 1)
        if np.allclose(times / steps, np.round(times / steps), rtol=0, atol=1e-4):
            # Where a step divides the period, nothing is rounded, and a stray is a lost sample.
            exact = abs(period / steps.max() - round(period / steps.max())) < 1e-3 and period > steps.max() / 2
            return float(steps.max()) if not exact and (np.abs(strays) <= steps / 2 + period / 10).all() else None
    return None
