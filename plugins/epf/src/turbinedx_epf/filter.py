"""The `epf` filter: the paper's particle filter, with its two ways to forecast (Eqs. 19 to 23)."""

import collections
from collections.abc import Iterator

import numpy as np
from numpy.random import Generator

from turbinedx.plugin import (
    Cloud,
    Evidence,
    Figure,
    Floats,
    Horizon,
    Outlook,
    ParticleFilter,
    Resampler,
    Row,
    State,
    StateModel,
    TrackReview,
    setting,
)
from turbinedx_epf import scores

LevelPath = Iterator[tuple[float, Floats]]
FAN_QUANTILES = (0.05, 0.5, 0.95)
PATH_SPACING = 1.02  # each kept point of the path lies this factor further ahead than the last


class EnhancedFilter(ParticleFilter):
    """The particle filter of Cheng et al., with their error metrics and, as an option, their way to forecast.

    `e1` is the mean absolute one-step error up to a forecast. `e2` is that of the forecast's mean path over all
    later rows within the horizon, so the path runs on past the threshold. With several forecasts, each metric is
    their mean. Where the data reaches the threshold, each forecast is set against the actual life.
    """

    name = "epf"

    resampler: Resampler = setting(..., "How to resample", use="epf")
    self_weighted: bool = setting(
        False,
        "Weigh a forecast's particles by their own prediction (Eqs. 20 to 22). It narrows the interval "
        "with no evidence, so do not plan on it",
    )

    def forecast(self, model: StateModel, state: State, horizon: Horizon, rng: Generator) -> Outlook:
        cloud = self.belief(state)
        path = (self._self_weighted_path if self.self_weighted else _unweighted_path)(model, cloud, horizon, rng)
        points: list[tuple[float, float, Floats]] = []

        def recorded() -> LevelPath:
            for offset, levels in path:
                if not points or offset >= min(points[-1][0] * PATH_SPACING, horizon.span * (1 - 1e-9)):
                    ordered = np.sort(np.where(np.isnan(levels), np.inf if horizon.rising else -np.inf, levels))
                    points.append(
                        (offset, ordered.mean(), ordered[[int(share * len(ordered)) for share in FAN_QUANTILES]])
                    )
                yield offset, levels

        # Samples that have failed go on growing, and may overflow.
        with np.errstate(over="ignore", invalid="ignore"):
            steps = recorded()
            lives = horizon.first_passage(next(steps)[1], steps).lives
            collections.deque(steps, maxlen=0)  # the rest of the horizon, for e2
        return Outlook(lives, *(np.array(column) for column in zip(*points, strict=True)))

    def _self_weighted_path(self, model: StateModel, cloud: Cloud, horizon: Horizon, rng: Generator) -> LevelPath:
        """Evenly spread quantiles of the level at each step. Each quantile is treated as one simulated future."""
        shares = (np.arange(horizon.samples) + 0.5) / horizon.samples

        def quantiles(row: Row) -> Floats:
            levels = model.level(cloud.states, row)[:, 0]
            order = levels.argsort()
            return levels[order[cloud.weights[order].cumsum().searchsorted(shares)]]

        yield 0.0, quantiles(horizon.row)
        for offset, row in horizon.rows():
            cloud = self._reweighed(model, self.predict(model, cloud, row, rng), row, rng)
            yield offset, quantiles(row)

    def _reweighed(self, model: StateModel, cloud: Cloud, row: Row, rng: Generator) -> Cloud:
        """Eqs. 20 to 22, then resampling if it is due."""
        alive = cloud.weights > 0
        prediction = cloud.weights[alive] @ model.level(cloud.states[alive], row)
        if type(model).observe is not StateModel.observe:
            heaviest = cloud.states[[cloud.weights.argmax()]]
            prediction = prediction + (model.observe(heaviest, row, rng) - model.level(heaviest, row))[0]
        if not np.isfinite(prediction).all():
            return cloud
        row = row._replace(observation=prediction)
        weighed, _ = self.weigh(model, cloud, row)
        if weighed is cloud or not self.degenerate(weighed):
            return weighed
        evidence = Evidence(cloud.log_weights, lambda states: model.log_likelihood(states, row))
        return self.resampler.resample(weighed, evidence, rng)

    def metrics(self, review: TrackReview) -> dict[str, float]:
        return scores.errors(review) | scores.life_metrics(review)

    def figures(self, review: TrackReview) -> list[Figure]:
        return scores.figures(review) + super().figures(review)


def _unweighted_path(model: StateModel, cloud: Cloud, horizon: Horizon, rng: Generator) -> LevelPath:
    """Eq. 19: the levels of equally weighted futures, now and at each step."""
    states = cloud.sample(horizon.samples, rng)
    yield 0.0, model.level(states, horizon.row)[:, 0]
    for offset, row in horizon.rows():
        states = model.advance(states, row, rng)
        yield offset, model.level(states, row)[:, 0]
