"""Textbook filters, resamplers, models, learners, features and detectors."""

from turbinedx.plugin import (
    Detector,
    FeatureExtractor,
    Filter,
    Learner,
    Resampler,
    Smoother,
    Source,
    StateModel,
    hookimpl,
)
from turbinedx_classic.auxiliary import Auxiliary, LiuWest
from turbinedx_classic.band_levels import BandLevels
from turbinedx_classic.bootstrap import Bootstrap
from turbinedx_classic.degradation import Degradation
from turbinedx_classic.exponential import Exponential
from turbinedx_classic.growth import Growth
from turbinedx_classic.guided import Guided
from turbinedx_classic.kalman import Kalman
from turbinedx_classic.linear_gaussian import LinearGaussian
from turbinedx_classic.regression import Regression
from turbinedx_classic.regularised import Regularised
from turbinedx_classic.resamplers import Multinomial, Residual, Ssp, Stratified, Systematic
from turbinedx_classic.similarity import Similarity
from turbinedx_classic.simulate import Simulate
from turbinedx_classic.simulate_filters import SimulateFilters
from turbinedx_classic.smoother import step_back
from turbinedx_classic.threshold import Threshold
from turbinedx_classic.time_domain import TimeDomain
from turbinedx_classic.ukf import Ukf
from turbinedx_classic.weibull import Weibull

TURBINEDX_API = 1


@hookimpl
def turbinedx_sources() -> list[type[Source]]:
    return [Simulate, SimulateFilters]


@hookimpl
def turbinedx_features() -> list[type[FeatureExtractor]]:
    return [BandLevels, TimeDomain]


@hookimpl
def turbinedx_detectors() -> list[type[Detector]]:
    return [Threshold]


@hookimpl
def turbinedx_models() -> list[type[StateModel]]:
    return [Degradation, Exponential, Growth, LinearGaussian]


@hookimpl
def turbinedx_filters() -> list[type[Filter]]:
    return [Auxiliary, Bootstrap, Guided, Kalman, LiuWest, Ukf]


@hookimpl
def turbinedx_resamplers() -> list[type[Resampler]]:
    return [Multinomial, Regularised, Residual, Ssp, Stratified, Systematic]


@hookimpl
def turbinedx_learners() -> list[type[Learner]]:
    return [Regression, Similarity, Weibull]


@hookimpl
def turbinedx_smoother() -> Smoother:
    return step_back
