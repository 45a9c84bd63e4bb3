"""Drawing a stored figure with Matplotlib."""

import io
import textwrap
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from itertools import cycle
from typing import Any, NamedTuple

import matplotlib
import numpy as np
from matplotlib import dates, ticker
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.colors import CenteredNorm
from matplotlib.figure import Figure
from PIL import Image

from turbinedx.plugin import SECONDS, Clock
from turbinedx.results import Chart, Event

PALETTE = ("#1f5fa8", "#d9730d", "#2a8c5a", "#8a4fb5", "#b5475f", "#1697a6", "#8a6d1f", "#d45fc0", "#20262e", "#86b52a")
TONES = {"muted": "#8791a0", "good": "#2a8c5a", "warning": "#d98e04", "alarm": "#c62828", "info": "#8791a0"}
STYLE = {"font.size": 9.5, "axes.spines.top": False, "axes.spines.right": False, "axes.formatter.useoffset": False}
MAX_IN_LEGEND = 24
MAX_SHADED = 300
COLUMN_INCHES = 3.5
DASHES = ("-", (0, (4, 1.5)), (0, (1, 1)), (0, (5, 1, 1, 1)), (0, (8, 2)), (0, (3, 1, 1, 1, 1, 1)), (0, (1, 2.5)))
MARKERS = "os^vDP*X"


class LineStyle(NamedTuple):
    colour: str
    dashes: Any = "-"
    marker: str = "o"


@contextmanager
def drawing(**more: Any) -> Iterator[None]:
    with matplotlib.rc_context(STYLE | more), warnings.catch_warnings():  # type: ignore[arg-type]
        warnings.simplefilter("ignore")  # of missing glyphs and empty log axes, which the reader can see
        yield


def draw(chart: Chart, events: Sequence[Event]) -> bytes:
    """A PNG image. `events` are shaded if the chart has a time axis."""
    with drawing():
        figure = Figure(figsize=(7.2, 3.7), dpi=130, layout="constrained")
        if legend_rows := plot(figure, chart, events):
            figure.set_figheight(3.6 + 0.2 * legend_rows)
        figure.set_figheight(max(figure.get_figheight(), 0.6 + 0.17 * _box_lines(chart)))
        canvas, small = FigureCanvasAgg(figure), io.BytesIO()
        canvas.draw()  # `savefig` would go through the whole figure twice
    image = Image.fromarray(np.asarray(canvas.buffer_rgba())).convert("RGB")
    # A palette makes the page a third of the size.
    image.quantize(256, Image.Quantize.MAXCOVERAGE, dither=Image.Dither.NONE).save(small, "png")
    return small.getvalue()


def for_journal(chart: Chart, events: Sequence[Event]) -> dict[str, bytes]:
    """The figure at the width of a journal's column, as the contents of an SVG and a PDF file, by file ending."""
    with drawing(**{"font.size": 7.5, "pdf.fonttype": 42}):
        figure, files = Figure(figsize=(COLUMN_INCHES, 2.4), layout="constrained"), {}
        figure.set_figheight(
            max(2.4, 0.6 + 0.15 * _box_lines(chart)) + 0.15 * plot(figure, chart, events, 58, printed=True)
        )
        for ending in ("svg", "pdf"):
            figure.savefig(content := io.BytesIO(), format=ending)
            files[ending] = content.getvalue()
    return files


def plot(figure: Any, chart: Chart, events: Sequence[Event], width_chars: int = 100, printed: bool = False) -> int:
    """Draw on a figure that is `width_chars` characters wide, and return the number of rows in its legend.

    In a `printed` one, lines also differ in their dashes and markers, so that they can be told apart in grey.
    """
    axes = figure.add_subplot()
    place = _x_axis(axes, chart, width_chars // 11)
    axes.set(**{f"{name}scale": "log" for name in "xy" if chart[f"log_{name}"]})
    line_styles = map(LineStyle, cycle(PALETTE), cycle(DASHES if printed else "-"), cycle(MARKERS if printed else "o"))
    for layer in chart["layers"]:
        _layer(axes, layer, place, line_styles)
    if chart["x_label"] is None:
        _shade(axes, events, place)
    axes.set_ylabel(_literal(chart["y_label"]))
    if chart["y_range"]:
        axes.set_ylim(*chart["y_range"])
    for axis in (axes.xaxis, axes.yaxis):
        if axis.get_scale() == "log":
            _plain_log_ticks(axis)
    if chart["x_label"] is not None and not chart["log_x"] and width_chars < 100:
        axes.locator_params("x", nbins=width_chars // 12)
    if chart["square"]:
        axes.set_aspect("equal", adjustable="datalim")
    if not any(layer["type"] == "HeatMap" for layer in chart["layers"]):
        axes.grid(color="#e6e9ee", linewidth=0.7)
        axes.set_axisbelow(True)
    handles, labels = axes.get_legend_handles_labels()
    del handles[MAX_IN_LEGEND:], labels[MAX_IN_LEGEND:]
    if not labels:
        return 0
    columns = int(np.clip(width_chars // (max(map(len, labels)) + 8), 1, 5))
    style = {"frameon": False, "fontsize": 0.9 * matplotlib.rcParams["font.size"], "handlelength": 2 + printed}
    figure.legend(handles, labels, loc="outside upper center", ncols=columns, **style)
    return -(-len(labels) // columns)


def _plain_log_ticks(axis: Axis) -> None:
    low, high = sorted(axis.get_view_interval())
    if high < 300 * low:
        axis.set_major_locator(ticker.LogLocator(subs=(1, 2, 5)) if high > 5 * low else ticker.AutoLocator())
    axis.set(major_formatter=ticker.StrMethodFormatter("{x:g}"), minor_formatter=ticker.NullFormatter())


def _literal(text: str) -> str:
    """Escape a user's text, so that Matplotlib does not read it as mathematics, or hide it for a leading underscore."""
    return (" " if text.startswith("_") else "") + text.replace("$", r"\$")


def _x_axis(axes: Axes, chart: Chart, ticks: int) -> Callable[[Any], Any]:
    """Label the axis, and return what turns a stored x into a position on it."""
    clock = Clock(**chart["clock"])
    if chart["x_label"] is not None:
        axes.set_xlabel(_literal(chart["x_label"]))
        return lambda x: x
    if not clock.dated:
        axes.set_xlabel("step" if clock.kind == "steps" else f"time ({clock.unit})")
        return lambda x: x / SECONDS[clock.unit]
    locator = dates.AutoDateLocator(minticks=ticks // 2 + 1, maxticks=ticks)
    axes.xaxis.set(major_locator=locator, major_formatter=dates.ConciseDateFormatter(locator))
    axes.set_xlabel("date (UTC)" if clock.kind == "utc" else "date")
    return lambda x: x / SECONDS["d"]


def _layer(axes: Axes, layer: Chart, place: Callable[[Any], Any], line_styles: Iterator[LineStyle]) -> None:
    kind, label = layer["type"], _literal(layer["label"])
    if kind == "HeatMap":
        _heat_map(axes, layer, place(layer["x"]), label)
        return
    if kind == "Boxes":
        _boxes(axes, layer)
        return
    # A band takes the first colour without using it up, so that the line drawn over it matches.
    fixed = TONES.get(layer["tone"]) or (PALETTE[0] if kind == "Band" else "")
    colour, dashes, marker = LineStyle(fixed) if fixed else next(line_styles)
    style: dict[str, Any] = {"color": colour, "label": label}
    if kind == "Line":
        style |= {"linestyle": "--" if layer["dashed"] else dashes, "linewidth": 1.3, "markersize": 4}
        style["marker"] = marker if layer["markers"] or len(layer["x"]) == 1 else None
        if layer["error"] is None:
            axes.plot(place(layer["x"]), layer["y"], **style)
        else:
            axes.errorbar(place(layer["x"]), layer["y"], layer["error"], capsize=2, **style)
    elif kind == "Points":
        style["marker"] = marker
        axes.scatter(
            place(layer["x"]), layer["y"], s=20 if len(layer["x"]) < 150 else 6, linewidths=0, alpha=0.8, **style
        )
    elif kind == "Band":
        axes.fill_between(place(layer["x"]), layer["low"], layer["high"], alpha=0.2, linewidth=0, **style)
    elif kind == "Bars":
        axes.stairs(layer["heights"], place(layer["edges"]), fill=True, alpha=0.55, **style)
    else:
        _rule(axes, layer, place, colour, label)


def _box_lines(chart: Chart) -> int:
    """The lines of text that the names of its boxes need."""
    names = [name for layer in chart["layers"] if layer["type"] == "Boxes" for name in layer["y"]]
    return len(names) * max((len(textwrap.wrap(name, 32, max_lines=3)) for name in names), default=0)


def _boxes(axes: Axes, layer: Chart) -> None:
    (least, low, median, high, most), places = layer["values"].T, np.arange(len(layer["y"]))
    axes.hlines(places, least, most, color="#20262e", linewidth=0.8)
    axes.barh(places, high - low, 0.6, low, color="#b9d0ea", edgecolor="#20262e", linewidth=0.8, zorder=2)
    axes.vlines(median, places - 0.3, places + 0.3, color="#20262e", linewidth=1.4, zorder=3)
    axes.set_yticks(places, [_literal(textwrap.fill(name, 32, max_lines=3)) for name in layer["y"]], linespacing=0.9)
    axes.xaxis.label.set_wrap(True)
    axes.use_sticky_edges = False
    axes.invert_yaxis()


def _rule(axes: Axes, layer: Chart, place: Callable[[Any], Any], colour: str, label: str) -> None:
    line: dict[str, Any] = {"color": colour, "linestyle": "--", "linewidth": 1}
    box = {"facecolor": "white", "alpha": 0.75, "linewidth": 0, "pad": 1}
    text: dict[str, Any] = {"color": colour, "fontsize": 8, "textcoords": "offset points", "bbox": box}
    if layer["axis"] == "y":
        axes.axhline(layer["at"], **line)
        axes.annotate(label, (0, layer["at"]), (4, 3), ("axes fraction", "data"), **text)
    else:
        axes.axvline(place(layer["at"]), **line)
        axes.annotate(label, (place(layer["at"]), 1), (3, -3), ("data", "axes fraction"), rotation=90, va="top", **text)


def _heat_map(axes: Axes, layer: Chart, x: Any, label: str) -> None:
    named = layer["y"].dtype.kind == "U"
    y = np.arange(len(layer["y"])) if named else layer["y"]
    norm = CenteredNorm(halfrange=layer["reach"])
    scale: dict[str, Any] = {"cmap": "RdBu_r", "norm": norm} if layer["centred"] else {"cmap": "viridis"}
    mesh = axes.pcolormesh(_edges(x), _edges(y), np.ma.masked_invalid(layer["values"]), **scale)
    axes.set_facecolor("#c9ced6")  # where there is no value
    axes.figure.colorbar(mesh, ax=axes, label=label, pad=0.015)
    if named:
        every = slice(None, None, -(-len(y) // 20))
        axes.set_yticks(y[every], [_literal(name) for name in layer["y"][every]])


def _edges(centres: Any) -> Any:
    if len(centres) == 1:
        return centres[0] + np.array([-0.5, 0.5])
    middles = (centres[1:] + centres[:-1]) / 2
    return np.r_[2 * centres[0] - middles[0], middles, 2 * centres[-1] - middles[-1]]


def _shade(axes: Axes, events: Sequence[Event], place: Callable[[Any], Any]) -> None:
    named = set()
    for event in events[-MAX_SHADED:]:
        label = _literal(f"{event['kind']} ({event['severity']})")
        start, colour = place(event["start_s"]), TONES[event["severity"]]
        style: dict[str, Any] = {
            "facecolor": (colour, 0.09),
            "edgecolor": (colour, 0.5),
            "linewidth": 0.6,
            "zorder": 0.8,
        }
        axes.axvspan(start, place(event["last_s"]), label=None if label in named else label, **style)
        named.add(label)
