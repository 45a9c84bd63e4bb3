"""Find the reasons for which a stretch of current cannot be diagnosed."""

import numpy as np

from turbinedx.plugin import Floats, held_share

MIN_SAMPLES_PER_CYCLE = 8  # in a cycle
STOPPED = "there is no steady alternating current, so the generator is stopped or a sensor is off"
REPEATED_SAMPLES = (
    "the current is undersampled: most samples repeat the one before, so the logger's true rate is far below "
    "the stated one. Record at the full rate"
)
CLIPPED = "the current is clipped: its peaks are flat at one value. Record with a wider input range"


def undersampled_reason(needed: float) -> str:
    """The reason to reject a record with fewer than `needed` samples in a cycle."""
    return (
        f"the current is undersampled: a cycle needs at least {needed:.0f} samples. "
        "Check source.sample_rate, or record at a higher rate"
    )


def unusable_reason(signal: Floats) -> str:
    """Why one channel, shaped (samples,), cannot be used, or "" if it can."""
    if np.count_nonzero(np.diff(signal)) < 2:
        return STOPPED
    # Stricter than a source is with any waveform, since a current always swings over many levels.
    if held_share(signal, fewest_changes=2, least_share=0, least_levels=1.5):
        return REPEATED_SAMPLES
    return CLIPPED if _clipped_at_top(signal) or _clipped_at_top(-signal) else ""


def _clipped_at_top(signal: Floats) -> bool:
    """A rounded sine rests on its top level up to 2.4 times as long as on the next. A clipped one, far longer."""
    top = signal == signal.max()
    if np.count_nonzero(top[1:] & top[:-1]) < max(4, signal.size // 1000):
        return False
    below = signal[~top]
    return bool(np.count_nonzero(top) > 4 * np.count_nonzero(below == below.max()))
