"""The enhanced particle filter with ANFIS (Cheng et al. 2018)."""

from typing import Any

from turbinedx.plugin import FeatureExtractor, Filter, Resampler, StateModel, hookimpl
from turbinedx_epf.anfis import Anfis
from turbinedx_epf.butterworth import Butterworth
from turbinedx_epf.filter import EnhancedFilter
from turbinedx_epf.gate import OperatingGate
from turbinedx_epf.resampler import EnhancedResampler

TURBINEDX_API = 1


@hookimpl
def turbinedx_features() -> list[type[FeatureExtractor]]:
    return [Butterworth, OperatingGate]


@hookimpl
def turbinedx_models() -> list[type[StateModel]]:
    return [Anfis]


@hookimpl
def turbinedx_filters() -> list[type[Filter]]:
    return [EnhancedFilter]


@hookimpl
def turbinedx_resamplers() -> list[type[Resampler]]:
    return [EnhancedResampler]


@hookimpl
def turbinedx_presets() -> dict[str, dict[str, dict[str, Any]]]:
    """The three methods of Table III."""

    def method(model: dict[str, Any], resampler: dict[str, Any]) -> dict[str, Any]:
        return {
            "model": model,
            "filter": {"use": "epf", "particles": 100, "resample_below": 0.25, "resampler": resampler},
        }

    anfis, multinomial = {"use": "anfis", "order": 4}, {"use": "multinomial"}
    return {
        "track": {
            "exponential-pf-paper": method({"use": "exponential", "refresh": 0}, multinomial),
            "anfis-pf-paper": method(anfis, multinomial),
            "epf-paper": method(anfis, {"use": "epf", "decentralisation": 0.1}),
        }
    }
