"""The Paris law, dx/dt = c x^m (Eq. 9), integrated over a step of any length."""

import numpy as np

from turbinedx.plugin import Floats

MAX_LOG_GROWTH = 30.0  # stands for infinite growth


def log_growth(size: Floats, c: Floats | float, m: Floats | float, dt: float) -> Floats:
    """The log of the factor by which positive sizes grow in `dt` (Eq. 10 with the real step).

    It is c dt at m = 1. For m > 1 a size becomes infinite in a finite time, and the result is then `MAX_LOG_GROWTH`.
    """
    # At m = 1 the formula is 0 / 0. A power this small gives its limit, and changes no other.
    power = (1 - m) + 1e-100
    increment = c * dt * power / size**power
    with np.errstate(divide="ignore"):
        return np.minimum(np.log1p(np.maximum(increment, -1.0)) / power, MAX_LOG_GROWTH)
