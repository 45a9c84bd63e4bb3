"""A figure as plain, thinned data, which is how the store keeps it."""

import math
from dataclasses import asdict
from typing import Any, NamedTuple

import numpy as np

from turbinedx.data.clock import Clock
from turbinedx.data.documents import Chart
from turbinedx.data.figure import Figure, Layer
from turbinedx.data.types import Floats, Indices

MAX_POINTS = 2000
SERIES = ("x", "y", "low", "high", "error", "edges", "heights", "values")


class AssetCharts(NamedTuple):
    """An asset's figures, or under "" those of the whole run. `missing` says why any could not be made."""

    asset: str
    charts: list[Chart]
    missing: list[str]


def chart(figure: Figure, stage: str = "", asset: str = "", clock: Clock | None = None) -> Chart:
    """`stage` says whose events to shade, and `clock` what the time axis means."""
    return {
        **vars(figure),
        "layers": [_layer(layer) for layer in figure.layers],
        "stage": stage,
        "asset": figure.asset or asset,
        "clock": asdict(clock or Clock()),
    }


def _layer(layer: Layer) -> Chart:
    plain: dict[str, Any] = {"type": type(layer).__name__, **vars(layer)}
    series = [key for key in SERIES if plain.get(key) is not None]
    for key in series:
        array = np.asarray(plain[key])
        plain[key] = array.astype(str if array.dtype.kind in "UO" else float)
    if plain["type"] in ("Line", "Points", "Band"):
        if len({plain[key].shape for key in series}) > 1:
            raise ValueError(f"the series of a {plain['type']} differ in length")
        if len(plain["x"]) > MAX_POINTS:
            edges = [plain[key] for key in ("y", "low", "high") if key in series]
            kept = np.unique(np.concatenate([_extremes(edge, MAX_POINTS // len(edges)) for edge in edges]))
            plain.update({key: plain[key][kept] for key in series})
    return plain


def _extremes(values: Floats, most: int) -> Indices:
    """The lowest and highest point of each short stretch, so that thinning hides no spike."""
    width = math.ceil(2 * len(values) / most)
    blocks = np.pad(values, (0, -len(values) % width), mode="edge").reshape(-1, width)
    starts, gaps = np.arange(len(blocks)) * width, np.isnan(blocks)
    lows, highs = np.where(gaps, np.inf, blocks).argmin(1), np.where(gaps, -np.inf, blocks).argmax(1)
    return np.unique(np.r_[0, starts + lows, starts + highs, len(values) - 1].clip(max=len(values) - 1))
