"""Separate damage from load and weather: normal-behaviour models, hot components and lost power."""

from turbinedx.plugin import Detector, FeatureExtractor, Source, hookimpl
from turbinedx_behaviour.hot import RunningHot
from turbinedx_behaviour.normal import NormalBehaviour
from turbinedx_behaviour.power import PowerLoss
from turbinedx_behaviour.simulate import SimulateTemperatures

TURBINEDX_API = 1


@hookimpl
def turbinedx_sources() -> list[type[Source]]:
    return [SimulateTemperatures]


@hookimpl
def turbinedx_features() -> list[type[FeatureExtractor]]:
    return [NormalBehaviour]


@hookimpl
def turbinedx_detectors() -> list[type[Detector]]:
    return [RunningHot, PowerLoss]
