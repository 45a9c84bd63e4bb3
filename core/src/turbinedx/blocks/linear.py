"""Many steps of a linear Gaussian system at once."""

import numpy as np

from turbinedx.data.types import Floats


def repeated_step(
    transition: Floats, covariance: Floats, steps: int, before: tuple[Floats, Floats] | None = None
) -> tuple[Floats, Floats]:
    """The transition and the noise covariance of so many steps of x → transition @ x + noise, by repeated doubling.

    `before` is the transition and covariance of a step that comes first.
    """
    total, added = before or (np.eye(len(transition)), np.zeros_like(covariance))
    while steps:
        if steps % 2:
            total, added = transition @ total, transition @ added @ transition.T + covariance
        if steps := steps // 2:
            transition, covariance = transition @ transition, transition @ covariance @ transition.T + covariance
    return total, added
