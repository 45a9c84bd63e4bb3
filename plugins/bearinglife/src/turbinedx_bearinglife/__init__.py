"""Envelope orders, health index and Paris-law life (Wang et al. 2019)."""

from typing import Any

from turbinedx.plugin import Detector, FeatureExtractor, Source, StateModel, hookimpl
from turbinedx_bearinglife.arma import Arma
from turbinedx_bearinglife.fault import BearingFault
from turbinedx_bearinglife.health import HealthIndex
from turbinedx_bearinglife.levels import HealthLevels
from turbinedx_bearinglife.orders import EnvelopeOrders
from turbinedx_bearinglife.paris import Paris
from turbinedx_bearinglife.simulated import SimulatedBearing

TURBINEDX_API = 1


@hookimpl
def turbinedx_sources() -> list[type[Source]]:
    return [SimulatedBearing]


@hookimpl
def turbinedx_features() -> list[type[FeatureExtractor]]:
    return [EnvelopeOrders, HealthIndex]


@hookimpl
def turbinedx_detectors() -> list[type[Detector]]:
    return [BearingFault, HealthLevels]


@hookimpl
def turbinedx_models() -> list[type[StateModel]]:
    return [Paris, Arma]


@hookimpl
def turbinedx_presets() -> dict[str, dict[str, dict[str, Any]]]:
    # Section 4.3. The bounds of c in Eq. 14 hold only for the paper's health index and time step.
    model = {"use": "paris", "m": [0.7, 1.0], "origin": 0.0, "process_noise": 0.0, "refresh": 0.0, "robust": False}
    track = {
        "column": "health_index",
        "model": {"use": "paris-paper", "c": [0.0006, 0.003]},
        "filter": {"use": "bootstrap", "resampler": "multinomial", "resample_below": 1.0},
    }
    orders = {"use": "envelope-orders", "speed_tolerance": 0.0}  # the paper measures its speed
    return {"feature": {"orders-paper": orders}, "model": {"paris-paper": model}, "track": {"wang-paper": track}}
