"""Quickest fault detection from generator current (Nath et al. 2020)."""

from typing import Any

from turbinedx.plugin import Detector, FeatureExtractor, Source, hookimpl
from turbinedx_multicusum.cusums import CusumGlrt, MultiCusum, SumSr
from turbinedx_multicusum.impulse import Impulse
from turbinedx_multicusum.power import PowerCusum
from turbinedx_multicusum.sequence import SequenceComponents
from turbinedx_multicusum.sidebands import CurrentSidebands
from turbinedx_multicusum.simulate_current import SimulateCurrent
from turbinedx_multicusum.simulate_gamma import SimulateGamma

TURBINEDX_API = 1


@hookimpl
def turbinedx_sources() -> list[type[Source]]:
    return [SimulateCurrent, SimulateGamma]


@hookimpl
def turbinedx_features() -> list[type[FeatureExtractor]]:
    return [CurrentSidebands, SequenceComponents]


@hookimpl
def turbinedx_detectors() -> list[type[Detector]]:
    return [MultiCusum, SumSr, CusumGlrt, Impulse, PowerCusum]


@hookimpl
def turbinedx_presets() -> dict[str, dict[str, dict[str, Any]]]:
    sidebands = {
        "use": "current-sidebands",
        "pole_pairs": 6,
        "bearing": {"rollers": 8, "roller_diameter": 8, "pitch_diameter": 33},
        "frame_cycles": 600,
        "half_width": 5,
        "tolerance": 0,
        "candidates_per_bin": 1,
        "roller_formula": "paper",
        "clean": False,
    }
    return {"feature": {"sidebands-paper": sidebands}}
