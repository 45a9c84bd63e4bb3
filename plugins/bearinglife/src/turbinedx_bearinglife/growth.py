"""The Paris law, dx/dt = c x^m (Eq. 9), integrated over a step of any length."""

import numpy as np

from turbinedx.plugin import Floats

BLOWN_UP = 30.0  # the log growth that stands for an infinite one


def log_growth(size: Floats, c: Floats | float, m: Floats | float, dt: float) -> Floats:
    """The log of the factor by which positive sizes grow in `dt` (Eq. 10 with the real step).

    It is c dt at m = 1. For m > 1 a size becomes infinite in a finite time, and the result is then `BLOWN_UP`.
    """
    # At m = 1 the formula is 0 / 0. A power this small gives its limit, and changes no other.
    power = (1 - m) + 1e-100
    reach = c * dt * power / size**power
    with np.errstate(divide="ignore"):
        return np.minimum(np.log1p(np.maximum(reach, -1.0)) / power, BLOWN_UP)
