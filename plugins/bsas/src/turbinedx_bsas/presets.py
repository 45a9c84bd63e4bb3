"""Named settings: the paper's bank, the four filters of its Table 1, and two machines."""

from typing import Any

DETECTORS: dict[str, dict[str, Any]] = {"filter-bank-paper": {"use": "filter-bank", "sizes": "fixed"}}

_EVERY_STEP = {"resampler": "multinomial", "resample_below": 1}

FILTERS: dict[str, dict[str, Any]] = {
    "bootstrap-paper": {"use": "bootstrap", **_EVERY_STEP},
    "genetic-paper": {"use": "bootstrap", **_EVERY_STEP, "resampler": "genetic"},
    "bat-paper": {"use": "bat", **_EVERY_STEP},
    "bsas-paper": {"use": "bsas", "scale": "state", "disturbance": 0.4, "resample_below": 0},
}

# No source gives these machines' sensors. The noise is about 1% of the rated current.
PAPER_MACHINE: dict[str, Any] = {
    "per_unit": True,
    "stator_resistance": 0.0071,
    "rotor_resistance": 0.005,
    "stator_inductance": 3.071,
    "rotor_inductance": 3.059,
    "mutual_inductance": 2.9,
    "pole_pairs": 2,
    "noise_variance": 1e-4,
}
TWO_MEGAWATTS: dict[str, Any] = {
    "stator_resistance": 2.6e-3,
    "rotor_resistance": 2.9e-3,
    "stator_inductance": 2.587e-3,
    "rotor_inductance": 2.587e-3,
    "mutual_inductance": 2.5e-3,
    "pole_pairs": 2,
    "noise_variance": 225.0,
    "sensor_bias": 200.0,
}
MODELS = {"dfig-paper": {"use": "dfig", **PAPER_MACHINE}, "dfig-2mw": {"use": "dfig", **TWO_MEGAWATTS}}
