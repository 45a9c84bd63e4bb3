"""The candidate frequencies of each fault (Eq. 5 and section III-B), and the columns that they become."""

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from turbinedx.plugin import Column, Floats, Indices

GROUP = "sidebands"
FUNDAMENTAL = "fundamental"
SIDES = {"lower": -1, "upper": 1}
FLOOR_BINS = 100  # on each side


@dataclass(frozen=True)
class Window:
    """The candidates for one line, as `offsets` from the fundamental in points of the spectrum."""

    name: str
    kind: str
    offsets: range
    control: bool = False


@dataclass(frozen=True)
class Candidates:
    """Where to look in a frame's spectrum.

    orders       each fault's kind, its order per revolution, and the multiple of it at which to look
    fundamental  the frequency in Hz at which frequencies are quoted
    """

    orders: tuple[tuple[str, float, int], ...]
    pole_pairs: int
    frame_cycles: int
    per_bin: int
    half_width: int
    tolerance: float
    controls: int
    fundamental: float

    @property
    def carrier(self) -> int:
        """The fundamental's point in the spectrum."""
        return self.frame_cycles * self.per_bin

    @property
    def per_order(self) -> float:
        return self.carrier / self.pole_pairs

    @cached_property
    def windows(self) -> list[Window]:
        faults = [
            Window(kind if multiple == 1 else f"{kind}_{multiple}x", kind, self._around(order * multiple))
            for kind, order, multiple in self.orders
        ]
        return faults + list(itertools.islice(self._fault_free(faults), self.controls))

    def _around(self, order: float) -> range:
        centre = order * self.per_order
        half = round(min(max(self.half_width * self.per_bin, self.tolerance * centre), centre / 3))
        return range(round(centre) - half, round(centre) + half + 1)

    def _fault_free(self, faults: list[Window]) -> Iterator[Window]:
        """Windows between the shaft's harmonics, clear of every fault's and of each other (section VI-A)."""
        taken, gap = list(faults), 5 * self.per_bin
        for quarter in itertools.count(2):
            offsets = self._around(quarter / 4)
            if quarter % 4 and all(
                offsets[0] > other.offsets[-1] + gap or offsets[-1] < other.offsets[0] - gap for other in taken
            ):
                name = f"control-{len(taken) - len(faults) + 1}"
                taken.append(Window(name, name, offsets, control=True))
                yield taken[-1]

    def _points(self, window: Window, side: str) -> Indices:
        """A lower sideband below 0 Hz folds back."""
        return np.abs(self.carrier + SIDES[side] * np.array(window.offsets))

    @cached_property
    def _picks(self) -> Indices:
        return np.concatenate([self._points(window, side) for window in self.windows for side in SIDES])

    @cached_property
    def _surroundings(self) -> list[Indices]:
        """The points that give each noise floor.

        The floor climbs toward the fundamental. So they stop short of it, and centre on the window's near edge,
        whose floor is then their median and the highest in the window.
        """
        found = []
        for window, side in itertools.product(self.windows, SIDES):
            centre = window.offsets[0]
            half = min(FLOOR_BINS * self.per_bin, round(0.8 * centre))
            found.append(self._points(replace(window, offsets=range(centre - half, centre + half + 1)), side))
        return found

    @cached_property
    def highest(self) -> float:
        """The highest frequency that is read, in multiples of the fundamental."""
        return max(points.max() for points in [self._picks, *self._surroundings]) / self.carrier

    @property
    def nearest(self) -> float:
        """The least offset of a candidate from the fundamental, in bins."""
        return min(window.offsets[0] for window in self.windows) / self.per_bin

    def read(self, fundamental: float, spectrum: Floats) -> Floats:
        """A frame's values, in the order of `columns`. The RMS of a noise bin is its median over sqrt(ln 2)."""
        floors = [np.median(spectrum[points]) / math.sqrt(math.log(2)) for points in self._surroundings]
        return np.concatenate([[fundamental], spectrum[self._picks], floors])

    @cached_property
    def clashes(self) -> dict[tuple[str, int], str]:
        """By window name and offset, what else lies within a bin of a candidate."""
        found = {}
        for window in self.windows:
            for other in self.windows:
                if other.kind != window.kind:
                    theirs = np.concatenate([self._points(other, side) for side in SIDES])
                    ours = np.array([self._points(window, side) for side in SIDES])
                    near = (np.abs(ours[..., None] - theirs) <= self.per_bin).any(axis=(0, 2))
                    for offset in np.array(window.offsets)[near].tolist():
                        found[window.name, offset] = f"the {other.kind} window"
            for offset in window.offsets:
                harmonic = round(offset / self.per_order)
                if abs(offset - harmonic * self.per_order) <= self.per_bin:
                    multiple, rest = divmod(harmonic, self.pole_pairs)
                    name = f"shaft harmonic {harmonic}" if rest else f"supply harmonic {multiple + 1}"
                    found[window.name, offset] = name
        return found

    def columns(self, unit: str) -> dict[str, Column]:
        """The tags are described in the plugin's README."""
        step = self.fundamental / self.carrier
        digits = max(2, math.ceil(-math.log10(step)))
        lines, floors = {}, {}
        for window, (side, sign) in itertools.product(self.windows, SIDES.items()):
            floor = f"{window.name}_{side}_floor"
            floors[floor] = Column(unit, "noise floors")
            for offset in window.offsets:
                frequency = (self.carrier + sign * offset) * step
                tags = {
                    "kind": window.kind,
                    "frequency": abs(round(frequency, 9)),
                    "reference": self.fundamental,
                    "order": offset / self.per_order,
                    "resolution": self.per_bin / self.per_order,
                    "floor": floor,
                    "carrier": FUNDAMENTAL,
                    "overlaps": self.clashes.get((window.name, offset), ""),
                    "control": window.control,
                }
                lines[f"{window.name}_{side}_{frequency:.{digits}f}"] = Column(unit, GROUP, tags)
        return {FUNDAMENTAL: Column(unit), **lines, **floors}
