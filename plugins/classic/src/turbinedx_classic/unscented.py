"""Statistical linearisation by sigma points, which the unscented filter, the guided filter and the smoother share."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from turbinedx.plugin import Floats, GaussianModel, InputError, StateModel


class Linearised(NamedTuple):
    """f(mean + root @ u) is about `value` + `slopes` @ u, for a standard normal u. `error` is the covariance left.

    Each has a leading axis for the means: (means, outputs), (means, outputs, dimensions), (means, outputs, outputs).
    """

    value: Floats
    slopes: Floats
    error: Floats


def linearise(function: Callable[[Floats], Floats], means: Floats, root: Floats) -> Linearised:
    """Julier and Uhlmann's 2d + 1 points around each mean, with κ = max(3 - d, 0), so that no weight is negative."""
    count, size = means.shape
    d_plus_kappa = max(size, 3)
    offsets = math.sqrt(d_plus_kappa) * np.vstack([root.T, -root.T, np.zeros(size)])
    outputs = function((means[:, None] + offsets).reshape(-1, size)).reshape(count, 2 * size + 1, -1)
    ahead, behind, centre = outputs[:, :size], outputs[:, size:-1], outputs[:, -1:]
    curvatures = (ahead + behind) / 2 - centre
    shift = curvatures.sum(axis=1, keepdims=True) / d_plus_kappa
    curvatures -= shift
    error = (
        curvatures.swapaxes(1, 2) @ curvatures + (d_plus_kappa - size) * shift.swapaxes(1, 2) @ shift
    ) / d_plus_kappa
    return Linearised((centre + shift)[:, 0], (ahead - behind).swapaxes(1, 2) / (2 * math.sqrt(d_plus_kappa)), error)


def covariance_root(covariance: Floats) -> Floats:
    """A matrix whose product with its transpose is the covariance, which may be singular."""
    try:
        return np.linalg.cholesky(covariance)
    except np.linalg.LinAlgError:
        scales = np.sqrt(covariance.diagonal().clip(0))
        units = np.where(scales > 0, scales, 1.0)
        variances, axes = np.linalg.eigh(covariance / np.outer(units, units))
        return scales[:, None] * axes * np.sqrt(variances.clip(0))


def require_gaussian(model: StateModel, filter_name: str) -> GaussianModel:
    if not isinstance(model, GaussianModel):
        raise InputError(
            f'"{filter_name}" needs the mean of each step and the covariances of the noise, and "{model.name}" lacks '
            'them. Choose a model that does (a GaussianModel), or another filter, such as "bootstrap".'
        )
    return model
