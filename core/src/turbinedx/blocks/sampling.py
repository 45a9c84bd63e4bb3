"""Faults in how a waveform was sampled."""

import numpy as np

from turbinedx.data.types import Floats


def held_share(signal: Floats, fewest_changes: int = 20, least_share: float = 0.45, least_levels: float = 2.5) -> float:
    """The share of samples that repeat the one before, if a logger wrote faster than it measured. Otherwise 0.

    A quiet or slow signal repeats values too, but then moves on by one level of the converter. So the usual change
    must be over `least_levels` of them.
    """
    steps = np.diff(signal)
    changes = np.flatnonzero(steps)
    if len(changes) < fewest_changes or np.median(np.diff(changes)) < 2:
        return 0.0
    share, level = 1 - len(changes) / len(steps), np.diff(np.unique(signal)).min()
    return share if share >= least_share and np.median(np.abs(steps[changes])) > least_levels * level else 0.0
