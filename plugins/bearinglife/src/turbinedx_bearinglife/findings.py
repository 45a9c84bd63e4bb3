"""What `envelope-orders` found in one record, read back from the table."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from turbinedx.plugin import BEARING_PARTS, Floats, Mask, Table
from turbinedx_bearinglife.lines import HARMONICS, Stray


@dataclass(frozen=True)
class Findings:
    """One bearing's lines in one record.

    prefix             of its columns' names; empty for the first bearing of a spec
    order, prominence  of each part's family in each band, shaped (parts, bands); NaN where it cannot show
    stray, shaft_line  the most prominent line off the shaft's harmonics, and on them
    nominal            the fault order of each part that is known
    """

    prefix: str
    row: int
    time: float
    order: Floats
    prominence: Floats
    frequencies: Floats
    stray: Stray
    shaft_line: Stray
    revolutions: float
    nominal: Mapping[str, float]
    slip: float

    @classmethod
    def of(cls, table: Table, prefix: str, index: int) -> "Findings":
        lines, strays = table.arrays[f"{prefix}fault_lines"][index], table.arrays[f"{prefix}stray_lines"][index]
        tags = table.columns[f"{prefix}revolutions"].tags
        stray, revolutions = Stray(*strays[0].tolist()), float(table[f"{prefix}revolutions"][index])
        return cls(
            prefix,
            int(table.rows[index]),
            float(table.times[index]),
            lines[..., 0],
            np.where(_overtones(lines, stray, revolutions), 0.0, lines[..., 1]),
            table.arrays[f"{prefix}band_frequencies"][index],
            stray,
            Stray(*strays[1].tolist()),
            revolutions,
            tags["orders"],
            tags["slip"],
        )

    @property
    def unresolved(self) -> list[str]:
        """The known parts that this record cannot show."""
        return [part for part in self.nominal if np.isnan(self.prominence[BEARING_PARTS.index(part), 0])]

    @property
    def shared(self) -> Mask:
        """Which families, shaped (parts, bands), fit more than one part."""
        return np.array([[len(self.near(order)) > 1 for order in part] for part in self.order.tolist()])

    def near(self, order: float) -> list[str]:
        """The parts whose line could lie at this order, given the slip and the record's resolution."""
        return [
            part for part, own in self.nominal.items() if abs(order - own) <= self.slip * own + 1 / self.revolutions
        ]

    @property
    def where(self) -> str:
        """Words that tell a second bearing from the first."""
        return f" of {self.prefix[:-1]}" if self.prefix else ""

    def evidence(self, index: int, band: int, healthy: float) -> str:
        """A part's family in words. `healthy` is the prominence that it was compared with, if it is finite."""
        past = f"; at most {healthy:.1f} there in the baseline" if math.isfinite(healthy) else ""
        return (
            f"order {self.order[index, band]:.2f}{self.where} and {HARMONICS[BEARING_PARTS[index]] - 1} harmonics near "
            f"{self.frequencies[band]:,.0f} Hz, {self.prominence[index, band]:.0f} times the noise floor{past}"
        )


def _overtones(lines: Floats, stray: Stray, revolutions: float) -> Mask:
    """Which families, shaped (parts, bands), are the second or third harmonics of a stronger one in any band."""
    order, prominence = lines[..., 0], lines[..., 1]
    halves, thirds = (abs(order / divisor - stray.order) <= 1 / revolutions for divisor in (2, 3))
    halves[BEARING_PARTS.index("roller")] = False  # a roller's own spin
    return (halves | thirds) & (prominence < stray.family)
