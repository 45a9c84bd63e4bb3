"""Faults of the recording that pass for impacts."""

import numpy as np

from turbinedx.plugin import Floats

CLIPPED_SHARE, FEWEST_CLIPPED = 1e-4, 10
ORDINARY_PEAK = 4.0  # deviations. Where only higher peaks are cut off, they were impacts before that.


def is_distorted(signal: Floats) -> bool:
    """Whether the signal's ordinary peaks are clipped, or most of it lies within one step of the converter."""
    for end in (signal.min(), signal.max()):
        flat = np.count_nonzero(signal == end) >= max(FEWEST_CLIPPED, CLIPPED_SHARE * len(signal))
        if flat and abs(end - signal.mean()) < ORDINARY_PEAK * signal.std():
            return True
    return bool(np.count_nonzero(signal[1:] == signal[:-1]) > len(signal) / 2)
