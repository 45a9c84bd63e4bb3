"""Sibling-turbine tests on SCADA data (Ye, Yan and Osadciw 2010)."""

from turbinedx.plugin import Optimiser, hookimpl
from turbinedx_sibling.optimisers import CovarianceAdaptation, DifferentialEvolution, ParticleSwarm

TURBINEDX_API = 1


@hookimpl
def turbinedx_optimisers() -> list[type[Optimiser]]:
    return [ParticleSwarm, DifferentialEvolution, CovarianceAdaptation]
