"""Labels for the variants of a comparison, and the direction in which each metric is better."""

import json
import math
from collections.abc import Mapping
from typing import Any

# How the core's metrics rank. Any other is listed from its lowest.
HIGHER_IS_BETTER = (
    "log_likelihood",
    "effective_size",
    "distinct_particles",
    "alpha_lambda",
    "prognostic_horizon",
    "relative_accuracy",
)
NOMINAL_COVERAGE = 0.9
VARIANCE = "log_likelihood_variance"


def variant_label(settings: Mapping[str, Any], empty: str = "as written") -> str:
    """A label such as "systematic, particles=50".

    A text value stands alone. Any other value follows the last part of its key.
    """
    words = (
        value if isinstance(value, str) else f"{key.rpartition('.')[2]}={json.dumps(value, ensure_ascii=False)}"
        for key, value in settings.items()
    )
    return ", ".join(words) or empty


def rank_key(metric: str, mean: float | None) -> float:
    """A sort key for a metric's mean, which puts the best first."""
    if mean is None or math.isnan(mean):
        return math.inf
    if metric == "coverage":
        return abs(mean - NOMINAL_COVERAGE)
    return -mean if metric in HIGHER_IS_BETTER else mean
