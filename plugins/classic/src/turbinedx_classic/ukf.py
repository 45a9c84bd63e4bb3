"""The unscented Kalman filter."""

import numpy as np

from turbinedx.plugin import Gaussian, GaussianModel, Row, StateModel
from turbinedx_classic.kalman import GaussianFilter, update
from turbinedx_classic.unscented import covariance_root, linearise, require_gaussian


class Ukf(GaussianFilter):
    """The unscented Kalman filter: one Gaussian, carried through the model by sigma points (Julier and Uhlmann).

    It is exact on a linear model. It cannot hold a posterior with two modes, as the growth model has, and its
    intervals are then too narrow. It draws no random numbers.
    """

    name = "ukf"

    def check_model(self, model: StateModel) -> None:
        require_gaussian(model, self.name)

    def predict(self, model: GaussianModel, belief: Gaussian, row: Row) -> Gaussian:
        moved = linearise(
            lambda states: model.drift(states, row), belief.mean[None], covariance_root(belief.covariance)
        )
        (mean,), (slopes,), (error,) = moved
        return Gaussian(mean, slopes @ slopes.T + error + model.step_covariance(row))

    def update(self, model: GaussianModel, belief: Gaussian, row: Row) -> tuple[Gaussian, float]:
        """Kalman's update of u, where state = mean + root @ u."""
        root = covariance_root(belief.covariance)
        (level,), (slopes,), (error,) = linearise(lambda states: model.level(states, row), belief.mean[None], root)
        standard = Gaussian(np.zeros(len(root)), np.eye(len(root)))
        u, log_likelihood = update(standard, slopes, level, model.sensor_covariance(row) + error, row)
        return Gaussian(belief.mean + root @ u.mean, root @ u.covariance @ root.T), log_likelihood
