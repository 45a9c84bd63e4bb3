"""Detects clipping and coarse quantisation, which can make a record look as if it had impacts."""

import numpy as np

from turbinedx.plugin import Floats

CLIPPED_SHARE, MIN_CLIPPED_SAMPLES = 1e-4, 10
ORDINARY_PEAK = 4.0  # standard deviations. If only higher peaks are clipped, they were impacts before the clipping.


def is_distorted(signal: Floats) -> bool:
    """Whether the signal's ordinary peaks are clipped, or most of it lies within one step of the converter."""
    for extreme in (signal.min(), signal.max()):
        flat = np.count_nonzero(signal == extreme) >= max(MIN_CLIPPED_SAMPLES, CLIPPED_SHARE * len(signal))
        if flat and abs(extreme - signal.mean()) < ORDINARY_PEAK * signal.std():
            return True
    return bool(np.count_nonzero(signal[1:] == signal[:-1]) > len(signal) / 2)
