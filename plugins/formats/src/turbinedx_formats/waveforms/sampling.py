"""Estimate the sample rate from a time axis, and detect gaps in it."""

import math
from dataclasses import dataclass

import numpy as np

from turbinedx.plugin import Floats

MIN_TICKS = 100  # of a clock that is coarser than the samples, for it to give a rate
CHECKED_SAMPLES = 2**20  # samples of a record that are checked at a time, for repeats, fill values and gaps


def simplest_number(value: float, tolerance: float) -> float:
    """The number with the fewest digits within this share of `value`."""
    rounded = (float(f"{value:.{digits}g}") for digits in range(1, 17))
    return next((number for number in rounded if abs(number - value) <= tolerance * abs(value)), value)


@dataclass(frozen=True)
class AxisSpacing:
    """What a time axis shows: its rate in Hz, or the `problem` that prevents one.

    `tolerance_s` is how far a written time may be from its sample's true time, through rounding alone.
    """

    rate: float | None = None
    tolerance_s: float = math.inf
    problem: str = ""


def spacing(times: Floats, first: int = 0) -> AxisSpacing:
    """Fit a line to times in seconds, which may be rounded so coarsely that several samples share one.

    `first` is the number of the first sample, for messages.
    """
    if not np.isfinite(times).all() or np.abs(times).max(initial=0) > 1e19:
        return AxisSpacing(problem="has values that are no times")
    written, times = times, times - times[:1]
    steps = np.diff(times)
    if (steps < 0).any():
        return AxisSpacing(problem=f"goes back at sample {first + np.argmax(steps < 0) + 1:,}")
    ticks = steps[steps > 1e-15]
    if not len(ticks) or len(ticks) < min(MIN_TICKS, len(steps)):
        return AxisSpacing()
    centred = np.arange(len(times)) - (len(times) - 1) / 2
    period = float((centred * times).sum() / (centred * centred).sum())
    max_residual = float(np.abs(times - times.mean() - period * centred).max())
    tolerance_s = max(period, float(np.quantile(ticks, 0.9, method="lower")))
    # Rounding makes many long steps, and lost samples make few.
    long = steps > 1.75 * np.median(ticks)
    uneven = max_residual > 0.75 * tolerance_s or 0 < long.sum() <= len(ticks) / 100
    if uneven and (rounding := _rounding_step(written, times.mean() + period * centred - times, period)):
        tolerance_s = max(tolerance_s, rounding)
    elif uneven:
        at, longest = first + np.argmax(steps) + 1, steps.max() / np.median(ticks)
        return AxisSpacing(problem=f"is uneven: the step to sample {at:,} is {longest:.3g} times the usual")
    # The fit averages the rounding away, but less well where the times gain a digit and their step grows.
    grown = len(ticks) < len(steps) and ticks[-1] > 1.1 * ticks[: len(ticks) // 100 + 5].max()
    averaged = min(math.sqrt(len(ticks)), 16 if grown else math.inf)
    uncertainty = 4 * max_residual / (period * len(steps) * averaged)
    return AxisSpacing(simplest_number(1 / period, uncertainty + 1e-9), tolerance_s)


def _rounding_step(times: Floats, residuals: Floats, period: float) -> float | None:
    """The coarsest step to which the times are rounded, if that rounding explains the `residuals`. Else None."""
    with np.errstate(divide="ignore"):
        powers = 10 ** np.floor(np.log10(np.maximum(np.abs(times), period)))
    for digits in range(4, 10):
        steps = powers / 10 ** (digits - 1)
        if np.allclose(times / steps, np.round(times / steps), rtol=0, atol=1e-4):
            # Where a step divides the period, nothing is rounded, and a residual means a lost sample.
            exact = abs(period / steps.max() - round(period / steps.max())) < 1e-3 and period > steps.max() / 2
            return float(steps.max()) if not exact and (np.abs(residuals) <= steps / 2 + period / 10).all() else None
    return None
