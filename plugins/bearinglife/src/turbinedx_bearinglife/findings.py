"""What `envelope-orders` finds in one record, as it is put into the table and read back."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from turbinedx.plugin import BEARING_PARTS, Floats, Mask, Table
from turbinedx_bearinglife.analysis import Analysis
from turbinedx_bearinglife.distortion import is_distorted
from turbinedx_bearinglife.lines import TOGETHER, Families, Search, Stray
from turbinedx_bearinglife.machine import HARMONICS, Machine
from turbinedx_bearinglife.mean_speed import Basis
from turbinedx_bearinglife.spectrogram import LINE
from turbinedx_bearinglife.whitened import Impulsiveness

LINES = ("fault_lines", "whitened_lines")  # the arrays of families in the plain bands, and in the whitened ones
SIGNIFICANT = TOGETHER * LINE  # the prominence of a family that noise does not make
LEAST_KURTOSIS = 4.0  # that a detector may take for damage
IMPACT_DEPTH = 0.5  # tones that beat have one or two harmonics this deep, and impacts have all


class Signs(NamedTuple):
    """What a record shows besides its families of lines.

    shaft_impacts  the prominence of impacts once a turn
    basis          where the speed comes from, as a `Basis`
    tolerance      the share by which the speed may still be off
    rival_rpm      another speed that the record shows, and that puts a name in doubt, or NaN
    distorted      1 if there are signs of impacts, and the record is clipped or coarsely rounded
    """

    shaft_impacts: float
    basis: float
    tolerance: float
    rival_rpm: float
    distorted: float


def search_record(analysis: Analysis, machine: Machine, signal: Floats) -> dict[str, Floats]:
    """The arrays from which `Findings` are read. `fault_lines` is shaped (parts, bands, the fields of `Families`)."""
    speed, arrays = analysis.speed, {}
    plain, whitened = Search(analysis.plain, machine), Search(analysis.whitened, machine)
    for name, search in zip(LINES, (plain, whitened), strict=True):
        lines = arrays[name] = np.full((len(BEARING_PARTS), len(search.spectra.reach), len(Families._fields)), np.nan)
        for part in machine.orders:
            lines[BEARING_PARTS.index(part)] = np.transpose(search.families(part, whitened=search is whitened))
    order, prominence = np.fmax(np.hstack(list(arrays.values())), 0).reshape(-1, len(Families._fields)).T[:2]
    rival = speed.rival(order[prominence.argmax()], machine) if prominence.max() >= SIGNIFICANT else math.nan
    # A line that gave the speed and then proved to be no fault's has settled nothing.
    settled = speed.basis > Basis.FAULT_LINE or (analysis.fits_one_part and prominence.max() >= SIGNIFICANT)
    impacts = max(whitened.shaft_impacts(), plain.shaft_impacts(2 * IMPACT_DEPTH))
    suspect = impacts >= SIGNIFICANT or analysis.impulsiveness.lasting >= LEAST_KURTOSIS
    signs = Signs(
        impacts,
        speed.basis,
        0.0 if settled else machine.tolerance,
        60 * analysis.plain.speed * rival,
        suspect and is_distorted(signal),
    )
    impulsiveness = analysis.impulsiveness
    if impulsiveness.regular > 1 and not whitened.causes.may_be_a_gear(impulsiveness.cycles * whitened.bin):
        impulsiveness = impulsiveness._replace(regular=1.0)
    return arrays | {
        "stray_lines": np.array([whitened.stray(machinery=False), whitened.stray(machinery=True)]),
        "impulsiveness": np.array(impulsiveness),
        "record_signs": np.array(signs),
    }


@dataclass(frozen=True)
class Findings:
    """One bearing's lines in one record.

    prefix            of its columns' names; empty for the first bearing of a spec
    families          shaped (parts, views). The views are each band plain, each whitened, and all whitened together.
    stray, machinery  the most prominent whitened line that no other machinery explains, and that some does
    nominal           the fault order of each part that is known
    """

    prefix: str
    row: int
    time: float
    families: Families
    frequencies: Floats
    stray: Stray
    machinery: Stray
    impulsiveness: Impulsiveness
    signs: Signs
    revolutions: float
    rpm: float
    nominal: Mapping[str, float]
    slip: float

    @classmethod
    def of(cls, table: Table, prefix: str) -> Iterator["Findings"]:
        """For each row."""
        arrays = {name.removeprefix(prefix): array for name, array in table.arrays.items() if name.startswith(prefix)}
        lines = np.concatenate([arrays[name] for name in LINES], axis=2)
        revolutions, rpm = table[f"{prefix}revolutions"].tolist(), table[f"{prefix}shaft_rpm"].tolist()
        tags = table.columns[f"{prefix}revolutions"].tags
        for index in range(len(table)):
            families = Families(*lines[index].transpose(2, 0, 1))
            stray, machinery = (Stray(*values) for values in arrays["stray_lines"][index].tolist())
            yield cls(
                prefix,
                int(table.rows[index]),
                float(table.times[index]),
                families._replace(prominence=families.prominence * ~_overtones(families, stray, revolutions[index])),
                arrays["band_frequencies"][index],
                stray,
                machinery,
                Impulsiveness(*arrays["impulsiveness"][index].tolist()),
                Signs(*arrays["record_signs"][index].tolist()),
                revolutions[index],
                rpm[index],
                tags["orders"],
                tags["slip"],
            )

    @property
    def basis(self) -> Basis:
        return Basis(int(self.signs.basis))

    @cached_property
    def whitened(self) -> Mask:
        """Which views are."""
        return np.arange(2 * len(self.frequencies) + 1) >= len(self.frequencies)

    @cached_property
    def unresolved(self) -> list[str]:
        """The known parts that this record cannot show."""
        return [part for part in self.nominal if np.isnan(self.families.prominence[BEARING_PARTS.index(part), 0])]

    def near(self, order: float, share: float = 0.0) -> list[str]:
        """The parts whose line could lie within this share of this order, given the slip and the speed's error."""
        return Machine(self.nominal, self.slip, (), self.signs.tolerance).parts_that_fit(
            order, share * order + 1 / self.revolutions
        )

    @property
    def where(self) -> str:
        """Words that tell a second bearing from the first."""
        return f" of {self.prefix[:-1]}" if self.prefix else ""

    def evidence(self, index: int, view: int, healthy: float = math.inf) -> str:
        """A part's family in words. `healthy` is the prominence that it was compared with, if it is finite."""
        past = f"; at most {healthy:.1f} there in the baseline" if math.isfinite(healthy) else ""
        bands = len(self.frequencies)
        band = "in all bands" if view == 2 * bands else f"near {self.frequencies[view % bands]:,.0f} Hz"
        return (
            f"order {self.families.order[index, view]:.2f}{self.where} and {HARMONICS[BEARING_PARTS[index]] - 1} "
            f"harmonics {band} at {self.rpm:,.0f} rpm, {self.families.prominence[index, view]:.0f} times the noise "
            f"floor{past}"
        )


def _overtones(families: Families, stray: Stray, revolutions: float) -> Mask:
    """Which families are the second or third harmonics of another, in any band."""
    halves, thirds = (abs(families.order / divisor - stray.order) <= 1 / revolutions for divisor in (2, 3))
    halves[BEARING_PARTS.index("roller")] = False  # a roller's own spin
    return (halves | thirds) & (stray.family >= SIGNIFICANT)
