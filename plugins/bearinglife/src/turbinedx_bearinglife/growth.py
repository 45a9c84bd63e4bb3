"""The Paris law, dx/dt = c x^m (Eq. 9), integrated over a step of any length."""

import numpy as np

from turbinedx.plugin import Floats

LARGEST = 1e12  # stands for a size that has blown up, and keeps sums over particles finite


def grow(size: Floats, c: Floats | float, m: Floats | float, dt: float) -> Floats:
    """Positive sizes `dt` later (Eq. 10 with the real step). It is exponential at m = 1, and may blow up above."""
    exponent = c * dt * size ** (m - 1)
    # log(1 + u) / u tends to 1, which is the exponential limit. At u = -1 the size is infinite.
    u = (1 - m) * exponent
    u = np.where(np.abs(u) < 1e-12, 1e-12, u)
    exponent = np.where(u > -1, exponent * np.log1p(np.maximum(u, 1e-15 - 1)) / u, np.inf)
    return np.minimum(size * np.exp(np.minimum(exponent, 100.0)), LARGEST)
