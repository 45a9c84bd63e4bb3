"""Draw delay against false alarms, across the variants of a comparison (Figs. 4 to 9)."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from turbinedx.plugin import Figure, Line, Variant

SETTINGS = ("change", "threshold")
MAX_MISSED = 0.75  # beyond it, a delay rests on too few detections
LABELS = {
    "change": "change of shape, α_Δ",
    "threshold": "threshold, A",
    "delay": "mean delay (frames)",
    "false_alarm": "probability of a false alarm",
    "false_alarm_ratio": "false alarms per fault-free window and frame",
}


class TradeoffPlot(NamedTuple):
    """`along` is the setting that varies along each curve. `x` and `y` are metrics, or that setting."""

    number: int
    title: str
    x: str
    y: str
    along: str


PLOTS = (
    TradeoffPlot(4, "False-alarm ratio against the size of change", "change", "false_alarm_ratio", "change"),
    TradeoffPlot(5, "Delay against the size of change", "change", "delay", "change"),
    TradeoffPlot(6, "Delay against the false-alarm ratio", "false_alarm_ratio", "delay", "threshold"),
    TradeoffPlot(7, "False alarms against the threshold", "threshold", "false_alarm", "threshold"),
    TradeoffPlot(8, "Delay against the threshold", "threshold", "delay", "threshold"),
    TradeoffPlot(9, "Delay against the probability of a false alarm", "false_alarm", "delay", "threshold"),
)


def tradeoff_figures(variants: Sequence[Variant]) -> list[Figure]:
    """Those of the paper's figures that the varied settings and the metrics allow."""
    figures = []
    for plot in PLOTS:
        curves: dict[str, list[dict[str, float]]] = {}
        for variant in variants:
            curves.setdefault(_label(variant, plot.along), []).append(_values(variant))
        lines = [line for label, points in curves.items() if (line := _line(points, plot, plot.x, plot.y, label))]
        if not lines:
            continue
        x, y = (name if name in SETTINGS else f"{name}_bound" for name in (plot.x, plot.y))
        bounds = [line for points in curves.values() if (line := _line(points, plot, x, y, ""))]
        label = "bound (Theorem 2)" if plot.y == "delay" else "bound (Theorem 1)"
        distinct = {np.round(np.log(np.array([line.x, line.y])), 2).tobytes(): line for line in bounds}.values()
        lines += [Line(line.x, line.y, "" if i else label, "muted", dashed=True) for i, line in enumerate(distinct)]
        heights = np.concatenate([line.y for line in lines])
        caption = (
            f"As Fig. {plot.number} of Nath et al. Points with no false alarm are left out of a log axis, and so "
            f"are delays where over {MAX_MISSED:.0%} of faults were missed."
        )
        log_y = bool(heights.min() > 0 and heights.max() > 10 * heights.min())
        figures.append(Figure(plot.title, lines, LABELS[plot.x], LABELS[plot.y], caption, plot.x != "change", log_y))
    return figures


def _label(variant: Variant, along: str) -> str:
    """The detector, and whatever else was varied."""
    name = variant.component.name
    varied = {key.rpartition(".")[2]: value for key, value in variant.settings.items()}
    return ", ".join([name, *(f"{key} {value}" for key, value in varied.items() if key != along and value != name)])


def _values(variant: Variant) -> dict[str, float]:
    """A variant's metrics and settings. With several detectors in a spec, a metric has its detector's name."""
    prefix = f"{variant.component.name}."
    values = {name.removeprefix(prefix): value for name, value in variant.metrics.items()}
    if values.get("missed", 0) > MAX_MISSED:
        values.pop("delay", None)
    return values | {name: value for name in SETTINGS if (value := getattr(variant.component, name, None))}


def _line(points: list[dict[str, float]], plot: TradeoffPlot, x: str, y: str, label: str) -> Line | None:
    usable = [point for point in points if {x, y, plot.along} <= point.keys() and point[x] > 0]
    if y != "delay" and x != "change":
        usable = [point for point in usable if point[y] > 0]
    usable.sort(key=lambda point: point[plot.along])
    if len({point[plot.along] for point in usable}) < 2:
        return None
    return Line([point[x] for point in usable], [point[y] for point in usable], label, markers=True)
