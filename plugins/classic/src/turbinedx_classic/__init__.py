"""Textbook filters, resamplers, models, features and detectors."""

from turbinedx.plugin import Filter, Resampler, Source, StateModel, hookimpl
from turbinedx_classic.bootstrap import Bootstrap
from turbinedx_classic.growth import Growth
from turbinedx_classic.resamplers import Systematic
from turbinedx_classic.simulate import Simulate

TURBINEDX_API = 1


@hookimpl
def turbinedx_sources() -> list[type[Source]]:
    return [Simulate]


@hookimpl
def turbinedx_models() -> list[type[StateModel]]:
    return [Growth]


@hookimpl
def turbinedx_filters() -> list[type[Filter]]:
    return [Bootstrap]


@hookimpl
def turbinedx_resamplers() -> list[type[Resampler]]:
    return [Systematic]
