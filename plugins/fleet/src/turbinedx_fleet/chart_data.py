"""A turbine's figures as a JavaScript file of data.

It is a script because a browser cannot fetch JSON from a folder.
"""

import json
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from turbinedx.plugin import SECONDS, Floats

FORMAT = 1  # raise it when the content changes, so that every figure is made again
MAX_CELLS = 200, 400  # rows and columns of a heat map
MAX_SHADED = 300
DIGITS = 6
SETTINGS = ("title", "caption", "x_label", "y_label", "log_x", "log_y", "y_range", "square")


def script_of(spec: str, charts: Sequence[Mapping[str, Any]], events: Sequence[Mapping[str, Any]]) -> bytes:
    figures = [_figure(chart, events) for chart in charts]
    data = json.dumps({"spec": spec, "figures": figures}, separators=(",", ":"), default=_plain)
    return f"turbinedxFigures.push({data});\n".encode()


def _figure(chart: Mapping[str, Any], events: Sequence[Mapping[str, Any]]) -> dict[str, Any]:
    """`axis` is "date" for seconds since 1970, a unit for other times, and null where x is no time."""
    clock, timed = chart["clock"], chart["x_label"] is None
    dated = clock["kind"] in ("utc", "local")
    unit = "steps" if clock["kind"] == "steps" else clock["unit"]
    scale = SECONDS.get(unit, 1.0) if timed and not dated else 1.0
    shaded = [event for event in events if timed and event["detector"] == chart["stage"]][-MAX_SHADED:]
    return {key: chart[key] for key in SETTINGS} | {
        "axis": None if not timed else "date" if dated else unit,
        "utc": clock["kind"] == "utc",
        "layers": [_layer(layer, scale) for layer in chart["layers"]],
        "events": [
            [event["start_s"] / scale, event["last_s"] / scale, event["severity"], event["title"]] for event in shaded
        ],
    }


def _layer(layer: Mapping[str, Any], scale: float) -> dict[str, Any]:
    plain = dict(layer)
    if layer["type"] == "HeatMap":
        plain |= _thinned_map(layer)
    for key, value in plain.items():
        if key in ("x", "edges") or (key == "at" and layer["axis"] == "x"):
            plain[key] = _numbers(np.asarray(value, float) / scale, 15)
        elif isinstance(value, np.ndarray) and value.dtype.kind == "f":
            plain[key] = _numbers(value, _digits(value))
    return plain


def _digits(values: Floats) -> int:
    """The significant digits that are needed to show a small change on a large level."""
    finite = values[np.isfinite(values)]
    if not finite.size or not np.ptp(finite):
        return 2 * DIGITS
    return int(np.clip(DIGITS + np.log10(np.abs(finite).max() / np.ptp(finite)), DIGITS, 15))


def _numbers(values: Floats, digits: int) -> Any:
    """Rounded numbers as nested lists, with None in place of NaN and infinity."""
    if values.ndim > 1:
        return [_numbers(row, digits) for row in values]
    rounded = (float(f"{value:.{digits}g}") for value in np.where(np.isfinite(values), values, np.nan).ravel().tolist())
    short = [
        None if value != value else int(value) if value.is_integer() and abs(value) < 1e15 else value
        for value in rounded
    ]
    return short if values.ndim else short[0]


def _thinned_map(layer: Mapping[str, Any]) -> dict[str, Any]:
    """Each block of cells shows its largest value, or on a centred scale the one furthest from zero."""
    values, places = layer["values"], {"y": layer["y"], "x": layer["x"]}
    for axis, (key, most) in enumerate(zip(places, MAX_CELLS, strict=True)):
        if values.shape[axis] > most and places[key].dtype.kind == "f":
            starts = np.arange(0, values.shape[axis], -(-values.shape[axis] // most))
            high, low = np.fmax.reduceat(values, starts, axis), np.fmin.reduceat(values, starts, axis)
            values = np.where(-low > high, low, high) if layer["centred"] else high
            places[key] = np.add.reduceat(places[key], starts) / np.diff(starts, append=len(places[key]))
    return {"values": values, **places}


def _plain(value: Any) -> Any:
    return value.tolist() if isinstance(value, np.ndarray | np.generic) else str(value)
