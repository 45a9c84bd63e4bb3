"""Beetle search, its particle filter and DFIG fault isolation (Cao and Du)."""

from typing import Any

from turbinedx.plugin import Detector, Filter, Optimiser, Resampler, Source, StateModel, hookimpl
from turbinedx_bsas.beetle import BeetleSearch
from turbinedx_bsas.dfig import Dfig
from turbinedx_bsas.filter_bank import FilterBank
from turbinedx_bsas.genetic import Genetic
from turbinedx_bsas.presets import DETECTORS, FILTERS, MODELS
from turbinedx_bsas.simulate import SimulateDfig
from turbinedx_bsas.swarm import BatFilter, BeetleFilter

TURBINEDX_API = 1


@hookimpl
def turbinedx_sources() -> list[type[Source]]:
    return [SimulateDfig]


@hookimpl
def turbinedx_detectors() -> list[type[Detector]]:
    return [FilterBank]


@hookimpl
def turbinedx_models() -> list[type[StateModel]]:
    return [Dfig]


@hookimpl
def turbinedx_filters() -> list[type[Filter]]:
    return [BeetleFilter, BatFilter]


@hookimpl
def turbinedx_resamplers() -> list[type[Resampler]]:
    return [Genetic]


@hookimpl
def turbinedx_optimisers() -> list[type[Optimiser]]:
    return [BeetleSearch]


@hookimpl
def turbinedx_presets() -> dict[str, dict[str, dict[str, Any]]]:
    return {"detector": DETECTORS, "filter": FILTERS, "model": MODELS}
