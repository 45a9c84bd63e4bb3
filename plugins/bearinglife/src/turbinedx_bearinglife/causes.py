"""Checks whether a line at a fault order has another cause, such as the shaft, a gear, the mains or another part."""

import math
from functools import cached_property

import numpy as np

from turbinedx.plugin import Floats, Mask
from turbinedx_bearinglife.machine import HARMONICS, MachineKinematics
from turbinedx_bearinglife.spectrogram import LINE_PROMINENCE, OrderSpectrogram, is_peak, mains_present, on_mains

SPEED_ERROR = 0.003  # a line this close to a whole order is taken to turn with the shaft
LOWEST_ORDER = 0.3  # no cage turns more slowly
MAX_ORDER_FACTOR = 1.5  # no fault modulates faster than this many times the highest fault order
SUBHARMONIC_SHARE = 0.4  # of a family's height. Lines this high between its harmonics make it part of a denser family.
CARRIER_FACTOR = 1.25  # a margin for noise, where all bands are summed
FUNDAMENTAL_SHARE = 0.25  # of a family's highest harmonic. With a lower first line, that harmonic is the fundamental.
FAMILY_SHARE = 0.25  # of the power in a band's lines. With less, the family is only one of many unrelated lines.
SPIKES_HZ = (50, 60, 100, 120, 150, 180, 300, 360)  # rectifiers switch 1, 2, 3 or 6 times in a cycle of the mains
MAINS_ERROR = 0.001
SIDEBANDS = np.arange(-3, 4)


def synchronous(orders: Floats, margin: float) -> Mask:
    """Which orders lie within `margin`, plus the error of a speed, of a shaft harmonic."""
    whole = np.rint(orders)
    return (whole > 0) & (np.abs(orders - whole) <= margin + SPEED_ERROR * orders)


class OtherCauses:
    """Other sources of lines in one record: the shaft, the gear meshes, the mains, and stronger families of lines."""

    def __init__(self, spectra: OrderSpectrogram, machine: MachineKinematics) -> None:
        self.spectra, self.machine, self.orders = spectra, machine, machine.orders
        self.bin_width = 1 / spectra.revolutions

    @cached_property
    def mains(self) -> list[float]:
        return mains_present(self.spectra, (100, 120))

    @cached_property
    def unexplained(self) -> Mask:
        """Which points no other machinery explains. Two bins is the half-width of a line under the Hann window."""
        return ~self.machinery(self.spectra.orders, 2 * self.bin_width) & (self.spectra.orders >= LOWEST_ORDER)

    def machinery(self, orders: Floats, margin: float) -> Mask:
        """Which orders lie within `margin` of a harmonic of the shaft or a mesh, or on one of the mains."""
        explained = synchronous(orders, margin) | on_mains(self.spectra, orders, self.mains)
        for mesh in self.machine.meshes:
            if mesh % 1:
                explained |= synchronous(orders / mesh, margin / mesh)
        return explained

    def may_be_machinery(self, order: float) -> bool:
        """Whether a modulation at this order is that of other machinery, or too fast for a fault."""
        too_fast = order > MAX_ORDER_FACTOR * max(self.orders.values())
        return too_fast or bool(self.machinery(np.array([order]), self.bin_width)[0])

    def explain(self, part: str, order: float, band: int) -> bool:
        """Whether other lines in this band account for the family at this order."""
        heights = self._heights(order * np.arange(1, 4), band)
        return bool(
            heights[0] < FUNDAMENTAL_SHARE * heights.max()
            or self._is_sideband(part, order, band)
            or self._is_harmonic(part, order, band)
            or self._power_share(part, order, band) < FAMILY_SHARE
            or self._may_be_nearby_part(part, order, band)
            or self._follows_mains(order, band)
        )

    def has_sidebands(self, part: str, order: float, band: int) -> bool:
        """Whether two of the line's sidebands lie where they must, at the speed that this part implies."""
        spectra, slip = self.spectra, self.machine.slip
        step = self.machine.sideband_spacing(part) * order / self.orders[part]
        count = math.ceil(2 * slip * step / spectra.spacing)
        steps = step * (1 + slip * np.linspace(-1, 1, 2 * count + 1))
        lines = spectra.prominence[band, spectra.index(order + steps[:, None] * SIDEBANDS[SIDEBANDS != 0])]
        return bool(step and ((lines >= LINE_PROMINENCE).sum(axis=1) >= 2).any())

    def _may_be_nearby_part(self, part: str, order: float, band: int) -> bool:
        """Whether the line may belong to a part with a nearby order, which slips more than it should.

        Only sidebands tell the two parts apart: an outer race has none of its own.
        """
        nearby_parts = [
            other for other, nominal in self.orders.items() if abs(order / nominal - 1) <= 2 * self.machine.slip
        ]
        if len(nearby_parts) < 2:
            return False
        return ([other for other in nearby_parts if self.has_sidebands(other, order, band)] or ["outer-race"]) != [part]

    def _follows_mains(self, order: float, band: int) -> bool:
        """Whether the lines are as strong at a multiple of the mains frequency, as a converter's spikes are."""
        spectra, hertz = self.spectra, order * self.spectra.speed
        for spike_hz in SPIKES_HZ:
            margin = 2 * MAINS_ERROR * spike_hz + 2 * self.bin_width * spectra.speed + spectra.swing * hertz / 2
            if abs(spike_hz - hertz) <= margin:
                steady_spectra = spectra.at_steady_speed(band)
                count = math.ceil(3 * MAINS_ERROR * spike_hz / steady_spectra.speed / steady_spectra.spacing)
                trials = spike_hz / steady_spectra.speed * (1 + MAINS_ERROR * np.linspace(-1, 1, 2 * count + 1))
                height_by_angle = spectra.typical_height(np.array([order]), 3)[band, 0]
                if steady_spectra.typical_height(trials, 3).max() >= 0.9 * height_by_angle:
                    return True
        return False

    def _heights(self, orders: Floats, band: int) -> Floats:
        return self.spectra.excess[band, self.spectra.index(orders)]

    def _is_sideband(self, part: str, order: float, band: int) -> bool:
        """Whether the lines are sidebands of a stronger family.

        A squared envelope is never negative, so no sideband in it is higher than its carrier.
        """
        spectra, harmonics = self.spectra, np.arange(1, HARMONICS[part] + 1)
        family_points = spectra.index(order * harmonics)
        if part == "cage":  # these would be sidebands of order zero, which decay faster than the harmonics of impacts
            lines = self.unexplained & (spectra.prominence[band] >= LINE_PROMINENCE)
            return bool(spectra.excess[band, lines].max(initial=0) > 2 * spectra.excess[band, family_points].min())
        shaft_shifts = np.arange(-math.floor(order), spectra.max_order[band] + order)
        carriers = order + np.r_[shaft_shifts, self.orders.get("cage", 0.0) * np.array([-2, -1, 1, 2])]
        direct = spectra.index(carriers[:, None] * harmonics)
        # Sidebands below order zero fold back. The inner race's land on the outer race's order, and the reverse.
        folded = spectra.index((shaft_shifts - order)[:, None] * harmonics)
        in_band, overall = spectra.excess[band], spectra.prominence.sum(axis=0)
        return bool(
            in_band[np.vstack([direct, folded])].sum(axis=1).max() > in_band[family_points].sum()
            or overall[direct].sum(axis=1).max() > CARRIER_FACTOR * overall[family_points].sum()
        )

    def _is_harmonic(self, part: str, order: float, band: int) -> bool:
        """Whether the lines belong to a denser family, such as the shaft's or the cage's, that fills their gaps."""
        family_height = self._heights(order * np.arange(1, 3), band).mean()
        # A roller defect may strike one race harder than the other, which adds the spin order.
        divisors = np.arange(3 if part == "roller" else 2, max(int(order / LOWEST_ORDER), 3) + 1)[:, None]
        steps = np.arange(1, 2 * divisors[-1, 0])
        between = (steps < 2 * divisors) & (steps != divisors)  # for each divisor, the gaps up to the second harmonic
        filled = between & (self._heights(order / divisors * steps, band) >= SUBHARMONIC_SHARE * family_height)
        if (filled.sum(axis=1, keepdims=True) >= divisors).any():
            return True
        # Families denser than any cage's are many, so only the nearest of their lines are read.
        gaps = order / np.arange(int(order / LOWEST_ORDER) + 1, order / (4 * self.bin_width))
        nearest = self._heights(order + gaps[:, None] * SIDEBANDS, band)
        return bool((nearest.min(axis=1) >= SUBHARMONIC_SHARE * family_height).any())

    def _power_share(self, part: str, order: float, band: int) -> float:
        """The family's share, sidebands included, of the power in all the band's lines but the shaft's."""
        spectra = self.spectra
        # Only the height of a peak counts, so that a line weighs the same whether slip has widened it or not.
        heights = np.where(self.unexplained & (spectra.prominence[band] >= LINE_PROMINENCE), spectra.excess[band], 0.0)
        peaks = np.flatnonzero(is_peak(heights))
        if not peaks.size:
            return 1.0
        base = order / 2 if part == "roller" else order
        carriers = spectra.orders[peaks, None] + self.machine.sideband_spacing(part) * SIDEBANDS
        nearest = np.rint(carriers / base) * base
        # The error of the order grows with the harmonic.
        margin = 2 * self.bin_width + nearest / order * spectra.spacing / HARMONICS[part]
        in_family = ((nearest > 0) & (np.abs(carriers - nearest) <= margin)).any(axis=1)
        power = heights[peaks] ** 2
        return float(power[in_family].sum() / power.sum())
