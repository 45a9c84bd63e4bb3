"""Other causes of a line than damage to the part at whose order it lies."""

import math
from functools import cached_property

import numpy as np

from turbinedx.plugin import Floats, Mask
from turbinedx_bearinglife.machine import HARMONICS, Machine
from turbinedx_bearinglife.spectrogram import LINE, Spectrogram, is_peak, mains_present, on_mains

SPEED_ERROR = 0.003  # a line this close to a whole order is taken to turn with the shaft
LOWEST_ORDER = 0.3  # no cage turns more slowly
TOO_FAST = 1.5  # times the highest fault order
SUBHARMONIC_SHARE = 0.4  # lines this high between a family's own make it part of a denser one
CARRIER_FACTOR = 1.25  # a margin for noise, where all bands are summed
FUNDAMENTAL_SHARE = 0.25  # of its highest harmonic; with less, that harmonic is the true fundamental
FAMILY_SHARE = 0.25  # of a band's line power; with less, the family is one among clutter
SPIKES_HZ = (50, 60, 100, 120, 150, 180, 300, 360)  # rectifiers switch 1, 2, 3 or 6 times in a cycle of the mains
MAINS_ERROR = 0.001
SIDEBANDS = np.arange(-3, 4)


def synchronous(orders: Floats, margin: float) -> Mask:
    """Which orders lie within `margin`, plus the error of a speed, of a shaft harmonic."""
    whole = np.rint(orders)
    return (whole > 0) & (np.abs(orders - whole) <= margin + SPEED_ERROR * orders)


class Causes:
    """In one record: the shaft, the meshes and the mains, and stronger families of lines."""

    def __init__(self, spectra: Spectrogram, machine: Machine) -> None:
        self.spectra, self.machine, self.orders = spectra, machine, machine.orders
        self.bin = 1 / spectra.revolutions

    @cached_property
    def mains(self) -> list[float]:
        return mains_present(self.spectra, (100, 120))

    @cached_property
    def free(self) -> Mask:
        """The points that no other machinery explains. Two bins is the half-width of a line under the Hann window."""
        return ~self.machinery(self.spectra.orders, 2 * self.bin) & (self.spectra.orders >= LOWEST_ORDER)

    def machinery(self, orders: Floats, margin: float) -> Mask:
        """Which orders lie within `margin` of a harmonic of the shaft or a mesh, or on one of the mains."""
        found = synchronous(orders, margin) | on_mains(self.spectra, orders, self.mains)
        for mesh in self.machine.meshes:
            if mesh % 1:
                found |= synchronous(orders / mesh, margin / mesh)
        return found

    def may_be_a_gear(self, order: float) -> bool:
        """Whether a modulation at this order is that of other machinery, or too fast for a fault."""
        return order > TOO_FAST * max(self.orders.values()) or bool(self.machinery(np.array([order]), self.bin)[0])

    def explain(self, part: str, order: float, band: int) -> bool:
        """Whether other lines in this band account for the family at this order."""
        heights = self._heights(order * np.arange(1, 4), band)
        return bool(
            heights[0] < FUNDAMENTAL_SHARE * heights.max()
            or self._is_sideband(part, order, band)
            or self._is_harmonic(part, order, band)
            or self._share(part, order, band) < FAMILY_SHARE
            or self._has_slipped(part, order, band)
            or self._keeps_mains_time(order, band)
        )

    def has_sidebands(self, part: str, order: float, band: int) -> bool:
        """Whether two of the line's sidebands lie where they must, at the speed that this part implies."""
        spectra, slip = self.spectra, self.machine.slip
        step = self.machine.sideband_spacing(part) * order / self.orders[part]
        count = math.ceil(2 * slip * step / spectra.spacing)
        steps = step * (1 + slip * np.linspace(-1, 1, 2 * count + 1))
        lines = spectra.prominence[band, spectra.index(order + steps[:, None] * SIDEBANDS[SIDEBANDS != 0])]
        return bool(step and ((lines >= LINE).sum(axis=1) >= 2).any())

    def _has_slipped(self, part: str, order: float, band: int) -> bool:
        """Whether the line may be that of a part with a nearby order, which slips more than it should.

        Only sidebands tell the two apart: an outer race has none of its own.
        """
        near = [other for other, own in self.orders.items() if abs(order / own - 1) <= 2 * self.machine.slip]
        if len(near) < 2:
            return False
        return ([other for other in near if self.has_sidebands(other, order, band)] or ["outer-race"]) != [part]

    def _keeps_mains_time(self, order: float, band: int) -> bool:
        """Whether the lines are as plain at a multiple of the mains frequency, as a converter's spikes are."""
        spectra, hertz = self.spectra, order * self.spectra.speed
        for pace in SPIKES_HZ:
            if abs(pace - hertz) <= 2 * MAINS_ERROR * pace + 2 * self.bin * spectra.speed + spectra.swing * hertz / 2:
                timed = spectra.against_time(band)
                count = math.ceil(3 * MAINS_ERROR * pace / timed.speed / timed.spacing)
                trials = pace / timed.speed * (1 + MAINS_ERROR * np.linspace(-1, 1, 2 * count + 1))
                own = spectra.typical_height(np.array([order]), 3)[band, 0]
                if timed.typical_height(trials, 3).max() >= 0.9 * own:
                    return True
        return False

    def _heights(self, orders: Floats, band: int) -> Floats:
        return self.spectra.excess[band, self.spectra.index(orders)]

    def _is_sideband(self, part: str, order: float, band: int) -> bool:
        """Whether the lines modulate a higher family. A squared envelope is never negative, so no sideband in it
        is higher than its carrier."""
        spectra, harmonics = self.spectra, np.arange(1, HARMONICS[part] + 1)
        own = spectra.index(order * harmonics)
        if part == "cage":  # the sidebands of order zero, which fall away faster than the harmonics of impacts
            lines = self.free & (spectra.prominence[band] >= LINE)
            return bool(spectra.excess[band, lines].max(initial=0) > 2 * spectra.excess[band, own].min())
        turns = np.arange(-math.floor(order), spectra.reach[band] + order)
        carriers = order + np.r_[turns, self.orders.get("cage", 0.0) * np.array([-2, -1, 1, 2])]
        direct = spectra.index(carriers[:, None] * harmonics)
        # Sidebands below order zero fold back. The inner race's land on the outer race's order, and the reverse.
        folded = spectra.index((turns - order)[:, None] * harmonics)
        in_band, overall = spectra.excess[band], spectra.prominence.sum(axis=0)
        return bool(
            in_band[np.vstack([direct, folded])].sum(axis=1).max() > in_band[own].sum()
            or overall[direct].sum(axis=1).max() > CARRIER_FACTOR * overall[own].sum()
        )

    def _is_harmonic(self, part: str, order: float, band: int) -> bool:
        """Whether the lines belong to a denser family, such as the shaft's or the cage's, that fills their gaps."""
        own = self._heights(order * np.arange(1, 3), band).mean()
        # A roller defect may strike one race harder than the other, which adds the spin order.
        divisors = np.arange(3 if part == "roller" else 2, max(int(order / LOWEST_ORDER), 3) + 1)[:, None]
        steps = np.arange(1, 2 * divisors[-1, 0])
        between = (steps < 2 * divisors) & (steps != divisors)  # for each divisor, the gaps up to the second harmonic
        filled = between & (self._heights(order / divisors * steps, band) >= SUBHARMONIC_SHARE * own)
        if (filled.sum(axis=1, keepdims=True) >= divisors).any():
            return True
        # Families denser than any cage's are many, so only the nearest of their lines are read.
        gaps = order / np.arange(int(order / LOWEST_ORDER) + 1, order / (4 * self.bin))
        nearest = self._heights(order + gaps[:, None] * SIDEBANDS, band)
        return bool((nearest.min(axis=1) >= SUBHARMONIC_SHARE * own).any())

    def _share(self, part: str, order: float, band: int) -> float:
        """The family's share, sidebands included, of the power in all the band's lines but the shaft's."""
        spectra = self.spectra
        # Only the height of a peak counts, so that a line weighs the same whether slip has widened it or not.
        heights = np.where(self.free & (spectra.prominence[band] >= LINE), spectra.excess[band], 0.0)
        peaks = np.flatnonzero(is_peak(heights))
        if not peaks.size:
            return 1.0
        base = order / 2 if part == "roller" else order
        carriers = spectra.orders[peaks, None] + self.machine.sideband_spacing(part) * SIDEBANDS
        nearest = np.rint(carriers / base) * base
        margin = 2 * self.bin + nearest / order * spectra.spacing / HARMONICS[part]  # the order's error, multiplied
        own = ((nearest > 0) & (np.abs(carriers - nearest) <= margin)).any(axis=1)
        power = heights[peaks] ** 2
        return float(power[own].sum() / power.sum())
