"""Find faulty anemometers and stops by comparing neighbouring turbines' SCADA data (Ye, Yan and Osadciw 2010)."""

from typing import Any

from turbinedx.plugin import Detector, FeatureExtractor, Optimiser, Source, hookimpl
from turbinedx_sibling.area import WeibullArea
from turbinedx_sibling.circle import WeibullCircle
from turbinedx_sibling.drift import SiblingDrift
from turbinedx_sibling.optimisers import CovarianceAdaptation, DifferentialEvolution, ParticleSwarm
from turbinedx_sibling.pairs import SiblingWeibull
from turbinedx_sibling.simulate import SimulateFarm

TURBINEDX_API = 1


@hookimpl
def turbinedx_sources() -> list[type[Source]]:
    return [SimulateFarm]


@hookimpl
def turbinedx_features() -> list[type[FeatureExtractor]]:
    return [SiblingWeibull]


@hookimpl
def turbinedx_detectors() -> list[type[Detector]]:
    return [WeibullArea, WeibullCircle, SiblingDrift]


@hookimpl
def turbinedx_optimisers() -> list[type[Optimiser]]:
    return [ParticleSwarm, DifferentialEvolution, CovarianceAdaptation]


@hookimpl
def turbinedx_presets() -> dict[str, dict[str, dict[str, Any]]]:
    swarm = {"use": "pso", "population": 200, "evaluations": 20_000}
    return {"detector": {"weibull-circle-paper": {"use": "weibull-circle", "train_weeks": 70, "optimiser": swarm}}}
