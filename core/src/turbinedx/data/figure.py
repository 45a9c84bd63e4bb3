"""Figures described as data. Only the report draws them."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

from numpy.typing import ArrayLike

# Without a tone, layers take the next colour of the palette.
Tone = Literal["", "muted", "good", "warning", "alarm"]


@dataclass(frozen=True)
class Line:
    """A line, broken at NaN. `error` is the half-width of an error bar at each point."""

    x: ArrayLike
    y: ArrayLike
    label: str = ""
    tone: Tone = ""
    dashed: bool = False
    markers: bool = False
    error: ArrayLike | None = None


@dataclass(frozen=True)
class Points:
    x: ArrayLike
    y: ArrayLike
    label: str = ""
    tone: Tone = ""


@dataclass(frozen=True)
class Band:
    x: ArrayLike
    low: ArrayLike
    high: ArrayLike
    label: str = ""
    tone: Tone = ""


@dataclass(frozen=True)
class Bars:
    """A histogram. There is one more edge than heights."""

    edges: ArrayLike
    heights: ArrayLike
    label: str = ""
    tone: Tone = ""


@dataclass(frozen=True)
class Rule:
    """A labelled straight line across the figure, at a value of one axis."""

    at: float
    label: str = ""
    tone: Tone = "muted"
    axis: Literal["x", "y"] = "y"


@dataclass(frozen=True)
class HeatMap:
    """`values` shaped (y, x), at cell centres. `y` may be names. `centred` puts zero mid-scale, in white.

    A centred scale runs to `reach` on each side, or else to the largest value, however small that is.
    """

    x: ArrayLike
    y: ArrayLike
    values: ArrayLike
    label: str = ""
    centred: bool = False
    reach: float | None = None


@dataclass(frozen=True)
class Boxes:
    """A box plot for each name in `y`. `values` has its 5, 25, 50, 75 and 95% quantiles, shaped (names, 5)."""

    y: ArrayLike
    values: ArrayLike
    label: str = ""


Layer = Line | Points | Band | Bars | Rule | HeatMap | Boxes


@dataclass(frozen=True)
class Figure:
    """One chart. Axis labels carry their unit, as in "rms (g)".

    x_label   None makes x the data's own time axis, on which the component's events are shaded
    caption   a sentence on how to read it
    square    equal scales on both axes
    overlay   in a comparison, draw every variant's first line in one chart (convergence, for instance)
    asset     from a farm-wide component: the asset that the figure is about, if it is about one
    """

    title: str
    layers: Sequence[Layer]
    x_label: str | None = None
    y_label: str = ""
    caption: str = ""
    log_x: bool = False
    log_y: bool = False
    y_range: tuple[float, float] | None = None
    square: bool = False
    overlay: bool = False
    asset: str = ""


def labelled(name: str, unit: str) -> str:
    """An axis label."""
    return f"{name} ({unit})" if unit and not name.endswith((f"({unit})", f"[{unit}]")) else name
