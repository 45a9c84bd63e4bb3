"""List the frequencies at which each fault may show (Eq. 5 and section III-B), and the columns that hold them."""

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from turbinedx.plugin import Column, Floats, Indices, Mask

GROUP = "sidebands"
FUNDAMENTAL = "fundamental"
SIDES = {"lower": -1, "upper": 1}
SIGNS = np.array([*SIDES.values()])[:, None]
FLOOR_BINS = 100  # on each side


@dataclass(frozen=True)
class CandidateWindow:
    """The candidates for one line, as `offsets` from the fundamental in points of the spectrum."""

    name: str
    kind: str
    offsets: range
    control: bool = False


@dataclass(frozen=True)
class CandidateGrid:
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
        """Points of the spectrum in one order of the shaft."""
        return self.carrier / self.pole_pairs

    @cached_property
    def windows(self) -> list[CandidateWindow]:
        faults = [
            CandidateWindow(
                kind if multiple == 1 else f"{kind}_{multiple}x", kind, self._offsets_around(order * multiple)
            )
            for kind, order, multiple in self.orders
        ]
        return faults + list(itertools.islice(self._fault_free(faults), self.controls))

    def _offsets_around(self, order: float) -> range:
        centre = order * self.per_order
        half = round(min(max(self.half_width * self.per_bin, self.tolerance * centre), centre / 3))
        return range(round(centre) - half, round(centre) + half + 1)

    def _fault_free(self, faults: list[CandidateWindow]) -> Iterator[CandidateWindow]:
        """Windows between the shaft's harmonics, clear of every fault's and of each other (section VI-A)."""
        taken, gap = list(faults), 5 * self.per_bin
        for quarter in itertools.count(2):
            offsets = self._offsets_around(quarter / 4)
            if quarter % 4 and all(
                offsets[0] > other.offsets[-1] + gap or offsets[-1] < other.offsets[0] - gap for other in taken
            ):
                name = f"control-{len(taken) - len(faults) + 1}"
                taken.append(CandidateWindow(name, name, offsets, control=True))
                yield taken[-1]

    def _points(self, window: CandidateWindow, side: str) -> Indices:
        """A lower sideband below 0 Hz folds back."""
        return np.abs(self.carrier + SIDES[side] * np.array(window.offsets))

    @cached_property
    def offsets(self) -> Indices:
        """The offsets of all the windows, joined."""
        return np.concatenate([window.offsets for window in self.windows])

    @cached_property
    def _floor_offsets(self) -> list[Indices]:
        """The offsets that give each window's noise floor.

        The floor rises toward the fundamental. So the offsets stop short of it, and are centred on the window's nearer
        edge. Their median is then the floor at that edge, which is the highest in the window.
        """
        edges = [window.offsets[0] for window in self.windows]
        halves = [min(FLOOR_BINS * self.per_bin, round(0.8 * edge)) for edge in edges]
        return [np.arange(edge - half, edge + half + 1) for edge, half in zip(edges, halves, strict=True)]

    @cached_property
    def highest_order(self) -> float:
        """The highest order that is read."""
        return max(offsets.max() for offsets in [self.offsets, *self._floor_offsets]) / self.per_order

    @property
    def nearest_bins(self) -> float:
        """The least offset of a candidate from the fundamental, in bins."""
        return min(window.offsets[0] for window in self.windows) / self.per_bin

    def floors(self, lines: Floats, cycles_per_turn: float) -> Floats:
        """Each candidate's floor, shaped (sides, candidates). The RMS of a noise bin is its median over sqrt(ln 2)."""
        medians = np.array([np.median(lines[SIGNS * offsets], axis=1) for offsets in self._floor_offsets])
        folded = [self.folded(offsets, cycles_per_turn).any() for offsets in self._floor_offsets]
        medians[folded, 0] = medians[folded].max(axis=1)
        return np.repeat(medians, [len(window.offsets) for window in self.windows], axis=0).T / math.sqrt(math.log(2))

    def folded(self, offsets: Indices, cycles_per_turn: float) -> Mask:
        """Where a lower sideband folds back onto the fundamental, and is taken out with the changes of load."""
        return np.abs(offsets - 2 * cycles_per_turn * self.per_order) < self.nearest_bins * self.per_bin

    def row(self, fundamental: float, amplitudes: Floats, floors: Floats) -> Floats:
        """A frame's values in the order of `columns`, from arrays shaped (sides, candidates)."""
        starts = np.cumsum([0, *(len(window.offsets) for window in self.windows[:-1])])
        by_window = [part.ravel() for part in np.split(amplitudes, starts[1:], axis=1)]
        return np.concatenate([[fundamental], *by_window, floors[:, starts].T.ravel()])

    @cached_property
    def overlaps(self) -> dict[tuple[str, int], str]:
        """By window name and offset, what else lies within a bin of a candidate."""
        overlaps = {}
        for window in self.windows:
            for other in self.windows:
                if other.kind != window.kind:
                    other_points = np.concatenate([self._points(other, side) for side in SIDES])
                    points = np.array([self._points(window, side) for side in SIDES])
                    near = (np.abs(points[..., None] - other_points) <= self.per_bin).any(axis=(0, 2))
                    for offset in np.array(window.offsets)[near].tolist():
                        overlaps[window.name, offset] = f"the {other.kind} window"
            for offset in window.offsets:
                harmonic = round(offset / self.per_order)
                if abs(offset - harmonic * self.per_order) <= self.per_bin:
                    multiple, rest = divmod(harmonic, self.pole_pairs)
                    name = f"shaft harmonic {harmonic}" if rest else f"supply harmonic {multiple + 1}"
                    overlaps[window.name, offset] = name
        return overlaps

    def columns(self, unit: str, cleaned: bool, by_order: bool, stated: bool) -> dict[str, Column]:
        """The columns of a frame. Their tags are described in the plugin's README.

        `by_order` names them by order, for a current that does not follow the shaft. `stated` says that the shaft's
        speed was given, and not measured.
        """
        step = self.fundamental / self.carrier
        digits = max(2, math.ceil(-math.log10(step)))
        order_digits = max(3, math.ceil(math.log10(self.per_order)))
        lines, floors = {}, {}
        for window, (side, sign) in itertools.product(self.windows, SIDES.items()):
            floor = f"{window.name}_{side}_floor"
            floors[floor] = Column(unit, "noise floors")
            for offset in window.offsets:
                frequency = (self.carrier + sign * offset) * step
                tags = {
                    "kind": window.kind,
                    **({} if by_order else {"frequency": abs(round(frequency, 9)), "reference": self.fundamental}),
                    "order": offset / self.per_order,
                    "resolution": self.per_bin / self.per_order,
                    "floor": floor,
                    "carrier": FUNDAMENTAL,
                    "overlaps": self.overlaps.get((window.name, offset), ""),
                    "control": window.control,
                    "cleaned": cleaned,
                    **({"caveat": "the name holds only if the given speed is right"} if by_order and stated else {}),
                }
                place = f"{offset / self.per_order:.{order_digits}f}" if by_order else f"{frequency:.{digits}f}"
                lines[f"{window.name}_{side}_{place}"] = Column(unit, GROUP, tags)
        return {FUNDAMENTAL: Column(unit), **lines, **floors}
