"""Writes what `envelope-orders` finds in a record into the table's arrays, and reads it back for `bearing-fault`."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from turbinedx.plugin import BEARING_PARTS, Floats, Mask, Table
from turbinedx_bearinglife.analysis import EnvelopeAnalysis
from turbinedx_bearinglife.distortion import is_distorted
from turbinedx_bearinglife.lines import FAMILY_GAIN, FaultLineSearch, HarmonicFamilies, StrongestLine
from turbinedx_bearinglife.machine import HARMONICS, MachineKinematics
from turbinedx_bearinglife.mean_speed import SpeedBasis
from turbinedx_bearinglife.spectrogram import LINE_PROMINENCE
from turbinedx_bearinglife.whitened import Impulsiveness

FAMILY_ARRAYS = ("fault_lines", "whitened_lines")  # the names of the arrays of families, without and with whitening
SIGNIFICANT_PROMINENCE = FAMILY_GAIN * LINE_PROMINENCE  # noise alone does not give a family this prominence
MIN_DAMAGE_KURTOSIS = 4.0  # the lowest kurtosis that a detector may take for damage
IMPACT_DEPTH = 0.5  # impacts have all their harmonics this deep, and two tones that beat have only one or two


class RecordIndicators(NamedTuple):
    """What a record shows besides its families of lines.

    shaft_impacts    the prominence of impacts once a turn
    basis            where the speed comes from, as a `SpeedBasis`
    tolerance        the share by which the speed may still be off
    alternative_rpm  another speed that the record shows, and that puts the part's name in doubt, or NaN
    distorted        1 if there are signs of impacts, and the record is clipped or coarsely rounded
    """

    shaft_impacts: float
    basis: float
    tolerance: float
    alternative_rpm: float
    distorted: float


def search_record(analysis: EnvelopeAnalysis, machine: MachineKinematics, signal: Floats) -> dict[str, Floats]:
    """Search a record for lines, and return the arrays from which `RecordFindings` are read.

    `fault_lines` and `whitened_lines` are shaped (parts, bands, the fields of `HarmonicFamilies`).
    """
    speed, arrays = analysis.speed, {}
    plain, whitened = FaultLineSearch(analysis.plain, machine), FaultLineSearch(analysis.whitened, machine)
    for name, search in zip(FAMILY_ARRAYS, (plain, whitened), strict=True):
        shape = len(BEARING_PARTS), len(search.spectra.max_order), len(HarmonicFamilies._fields)
        lines = arrays[name] = np.full(shape, np.nan)
        for part in machine.orders:
            lines[BEARING_PARTS.index(part)] = np.transpose(search.families(part, whitened=search is whitened))
    order, prominence = np.fmax(np.hstack(list(arrays.values())), 0).reshape(-1, len(HarmonicFamilies._fields)).T[:2]
    has_family = prominence.max() >= SIGNIFICANT_PROMINENCE
    speed_ratio = speed.alternative_factor(order[prominence.argmax()], machine) if has_family else math.nan
    # A line that gave the speed, and then proved not to be a fault's, does not confirm that speed.
    speed_confirmed = speed.basis > SpeedBasis.FAULT_LINE or (analysis.fits_one_part and has_family)
    impacts = max(whitened.shaft_impacts(), plain.shaft_impacts(2 * IMPACT_DEPTH))
    has_impacts = impacts >= SIGNIFICANT_PROMINENCE or analysis.impulsiveness.sustained >= MIN_DAMAGE_KURTOSIS
    indicators = RecordIndicators(
        impacts,
        speed.basis,
        0.0 if speed_confirmed else machine.tolerance,
        60 * analysis.plain.speed * speed_ratio,
        has_impacts and is_distorted(signal),
    )
    impulsiveness = analysis.impulsiveness
    modulation_order = impulsiveness.cycles * whitened.bin_width
    if impulsiveness.periodic_factor > 1 and not whitened.causes.may_be_machinery(modulation_order):
        impulsiveness = impulsiveness._replace(periodic_factor=1.0)
    return arrays | {
        "stray_lines": np.array([whitened.strongest_line(machinery=False), whitened.strongest_line(machinery=True)]),
        "impulsiveness": np.array(impulsiveness),
        "record_signs": np.array(indicators),
    }


@dataclass(frozen=True)
class RecordFindings:
    """One bearing's lines in one record.

    A view is one envelope spectrum. The views are each band without whitening, then each band after whitening, and last
    all bands whitened together.

    prefix                    of the bearing's column names; empty for the first bearing of a spec
    families                  each field is shaped (parts, views)
    frequencies               the bands' centres, in Hz
    strongest_line            the most prominent whitened line that no other machinery explains
    strongest_machinery_line  the most prominent whitened line that other machinery does explain
    nominal                   the fault order of each part that is known
    """

    prefix: str
    row: int
    time: float
    families: HarmonicFamilies
    frequencies: Floats
    strongest_line: StrongestLine
    strongest_machinery_line: StrongestLine
    impulsiveness: Impulsiveness
    indicators: RecordIndicators
    revolutions: float
    rpm: float
    nominal: Mapping[str, float]
    slip: float

    @classmethod
    def of(cls, table: Table, prefix: str) -> Iterator["RecordFindings"]:
        """The findings in each row of the table."""
        arrays = {name.removeprefix(prefix): array for name, array in table.arrays.items() if name.startswith(prefix)}
        lines = np.concatenate([arrays[name] for name in FAMILY_ARRAYS], axis=2)
        revolutions, rpm = table[f"{prefix}revolutions"].tolist(), table[f"{prefix}shaft_rpm"].tolist()
        tags = table.columns[f"{prefix}revolutions"].tags
        for index in range(len(table)):
            families = HarmonicFamilies(*lines[index].transpose(2, 0, 1))
            strongest_line, strongest_machinery_line = (
                StrongestLine(*values) for values in arrays["stray_lines"][index].tolist()
            )
            yield cls(
                prefix,
                int(table.rows[index]),
                float(table.times[index]),
                families._replace(
                    prominence=families.prominence * ~_are_harmonics(families, strongest_line, revolutions[index])
                ),
                arrays["band_frequencies"][index],
                strongest_line,
                strongest_machinery_line,
                Impulsiveness(*arrays["impulsiveness"][index].tolist()),
                RecordIndicators(*arrays["record_signs"][index].tolist()),
                revolutions[index],
                rpm[index],
                tags["orders"],
                tags["slip"],
            )

    @property
    def basis(self) -> SpeedBasis:
        return SpeedBasis(int(self.indicators.basis))

    @cached_property
    def whitened(self) -> Mask:
        """Which views are whitened."""
        return np.arange(2 * len(self.frequencies) + 1) >= len(self.frequencies)

    @cached_property
    def unresolved(self) -> list[str]:
        """The known parts that this record cannot show."""
        return [part for part in self.nominal if np.isnan(self.families.prominence[BEARING_PARTS.index(part), 0])]

    def parts_near(self, order: float, share: float = 0.0) -> list[str]:
        """The parts whose line could lie within this share of this order, given the slip and the speed's error."""
        machine = MachineKinematics(self.nominal, self.slip, (), self.indicators.tolerance)
        return machine.parts_that_fit(order, share * order + 1 / self.revolutions)

    @property
    def name_suffix(self) -> str:
        """Words for a message, such as " of rear", that tell a further bearing from the first. Empty for the first."""
        return f" of {self.prefix[:-1]}" if self.prefix else ""

    def evidence(self, index: int, view: int, healthy: float = math.inf) -> str:
        """Describe the family of part `index` in a view. A finite `healthy` is its prominence in the baseline."""
        baseline_text = f"; at most {healthy:.1f} there in the baseline" if math.isfinite(healthy) else ""
        bands = len(self.frequencies)
        band = "in all bands" if view == 2 * bands else f"near {self.frequencies[view % bands]:,.0f} Hz"
        return (
            f"order {self.families.order[index, view]:.2f}{self.name_suffix} and {HARMONICS[BEARING_PARTS[index]] - 1} "
            f"harmonics {band} at {self.rpm:,.0f} rpm, {self.families.prominence[index, view]:.0f} times the noise "
            f"floor{baseline_text}"
        )


def _are_harmonics(families: HarmonicFamilies, strongest_line: StrongestLine, revolutions: float) -> Mask:
    """Which families, in any band, are the second or third harmonic of the strongest line."""
    halves, thirds = (abs(families.order / divisor - strongest_line.order) <= 1 / revolutions for divisor in (2, 3))
    halves[BEARING_PARTS.index("roller")] = False  # half of the roller order is the roller's spin
    return (halves | thirds) & (strongest_line.family >= SIGNIFICANT_PROMINENCE)
