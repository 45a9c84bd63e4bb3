"""Finding each part's family of lines in a spectrogram, and ruling out lines that have another cause."""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from turbinedx.plugin import Floats
from turbinedx_bearinglife.spectrogram import Spectrogram

# Impacts have harmonics, and two tones that beat have none. Damage to any part may modulate the others at the
# cage order, smoothly, so a cage fault must show more of them.
HARMONICS = {"inner-race": 3, "outer-race": 3, "roller": 3, "cage": 6}
WEAKEST_FACTOR = 2.5  # a family's prominence is at most this many times its weakest harmonic's
LINE = 4.0  # Rayleigh noise passes this many times its median in one bin of 65,000
FEWEST_CYCLES = 8  # of the shaft, and of the part, to tell a line from its sidebands
SPEED_ERROR = 0.003  # a line this close to a whole order is taken to turn with the shaft
LOWEST_ORDER = 0.3  # no cage turns more slowly
SUBHARMONIC_SHARE = 0.4  # lines this high between a family's own make it part of a denser one
CARRIER_FACTOR = 1.25  # a margin for noise, where all bands are summed
FUNDAMENTAL_SHARE = 0.25  # of its highest harmonic; with less, that harmonic is the true fundamental
FAMILY_SHARE = 0.25  # of a band's line power; with less, the family is one among clutter
SIDEBANDS = np.arange(-3, 4)


class Stray(NamedTuple):
    """The most prominent line of some kind. `family` is its prominence together with its harmonics."""

    order: float
    prominence: float
    family: float


def top_order(orders: Mapping[str, float], slip: float) -> float:
    """The highest order that the search reads."""
    return max(HARMONICS[part] * (order * (1 + slip) + 2) for part, order in orders.items()) + 1


def synchronous(orders: Floats, margin: float) -> NDArray[np.bool_]:
    """Which orders lie within `margin`, plus the error of a stated speed, of a shaft harmonic."""
    whole = np.rint(orders)
    return (whole > 0) & (np.abs(orders - whole) <= margin + SPEED_ERROR * orders)


class Search:
    """The lines of one record. `orders` are the fault orders, and `slip` is how far a line may lie from its own."""

    def __init__(self, spectra: Spectrogram, orders: Mapping[str, float], slip: float) -> None:
        self.spectra, self.orders, self.slip = spectra, orders, slip
        self.bin = 1 / spectra.revolutions
        # Two bins is the half-width of a line under the Hann window.
        self.free = ~synchronous(spectra.orders, 2 * self.bin) & (spectra.orders >= LOWEST_ORDER)

    def resolved(self, part: str) -> bool:
        """Whether the record is long enough, and sampled fast enough, to show this part."""
        order = self.orders[part]
        return (
            self.spectra.revolutions * min(1.0, order) >= FEWEST_CYCLES
            and HARMONICS[part] * order * (1 + self.slip) <= self.spectra.reach.max()
        )

    def energy(self, part: str) -> float:
        """The root sum of squares of all bands, within the slip of the part's order and its harmonics."""
        centres = self.orders[part] * np.arange(1, HARMONICS[part] + 1)[:, None]
        near = (np.abs(self.spectra.orders - centres) <= self.slip * centres + self.bin).any(axis=0)
        # A line of amplitude 1 sums to 3: the window's noise bandwidth of 1.5 bins, at two points a bin.
        return math.sqrt(np.square(self.spectra.amplitude[:, near]).sum() / 3)

    def families(self, part: str) -> Floats:
        """For each band, the order and prominence of the part's best family that has no other cause: (bands, 2).

        The prominence is zero where there is none, and NaN where the record cannot show one.
        """
        spectra, nominal, count = self.spectra, self.orders[part], HARMONICS[part]
        found = np.tile([nominal, 0.0 if self.resolved(part) else math.nan], (len(spectra.frequencies), 1))
        if not self.resolved(part):
            return found
        steps = math.ceil(self.slip * nominal * count / spectra.spacing) + 1
        trials = nominal + np.arange(-steps, steps + 1) * spectra.spacing / count
        scores = self._prominence(trials, count)
        if part == "roller":
            # A defect that strikes once a spin has twice as many lines, each half as high.
            spin = self._prominence(trials / 2, 2 * count)
            scores = np.where(spin >= LINE, np.maximum(scores, math.sqrt(2) * spin), scores)
        # The flank of a line outside the window is no peak within it.
        peaks = (scores[:, 1:-1] > scores[:, :-2]) & (scores[:, 1:-1] >= scores[:, 2:])
        trials, scores = trials[1:-1], np.where(peaks, scores[:, 1:-1], 0.0)
        for band, row in enumerate(scores):
            for best in np.argsort(-row, kind="stable"):
                if row[best] < LINE or not self._explained(part, float(trials[best]), band):
                    found[band] = trials[best], row[best]
                    break
        return found

    def stray(self, turning: bool) -> Stray:
        """The most prominent line among the shaft's harmonics if `turning`, or else among the rest."""
        spectra = self.spectra
        among = synchronous(spectra.orders, self.bin / 2) if turning else self.free
        prominence = np.where(among, spectra.prominence, 0.0)
        band = int(prominence.max(axis=1).argmax())
        # Of several like lines, the lowest is the fundamental.
        first = int((prominence[band] >= 0.6 * prominence[band].max()).argmax())
        point = first + int(prominence[band, first : first + 4].argmax())
        trials = (point + np.arange(-1, 2) / 3) * spectra.spacing
        family = self._prominence(trials, 3)[band].max()
        return Stray(float(spectra.orders[point]), float(prominence[band, point]), float(family))

    def _prominence(self, trials: Floats, count: int) -> Floats:
        """Of the families with these fundamentals, (bands, trials): a geometric mean, held down by the weakest line."""
        lines = self.spectra.prominence[:, self.spectra.index(trials[:, None] * np.arange(1, count + 1))]
        return np.minimum(lines.prod(axis=-1) ** (1 / count), WEAKEST_FACTOR * lines.min(axis=-1))

    def _explained(self, part: str, order: float, band: int) -> bool:
        heights = self._heights(order * np.arange(1, 4), band)
        return bool(
            heights[0] < FUNDAMENTAL_SHARE * heights.max()
            or abs(order - round(order)) < abs(order - self.orders[part])
            or synchronous(np.array(order), self.bin / 2)
            or self._is_sideband(part, order, band)
            or self._is_harmonic(part, order, band)
            or self._share(part, order, band) < FAMILY_SHARE
        )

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
        for divisor in range(3 if part == "roller" else 2, max(int(order / LOWEST_ORDER), 3) + 1):
            steps = np.arange(1, 2 * divisor)
            between = np.sort(self._heights(order / divisor * steps[steps != divisor], band))
            if between[divisor - 2] >= SUBHARMONIC_SHARE * own:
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
        peaks = np.flatnonzero((heights[1:-1] > heights[:-2]) & (heights[1:-1] >= heights[2:])) + 1
        if not peaks.size:
            return 1.0
        base = order / 2 if part == "roller" else order
        modulation = {"roller": self.orders.get("cage", 0.0), "cage": 0.0}.get(part, 1.0)
        carriers = spectra.orders[peaks, None] + modulation * SIDEBANDS
        nearest = np.rint(carriers / base) * base
        margin = 2 * self.bin + nearest / order * spectra.spacing / HARMONICS[part]  # the order's error, multiplied
        own = ((nearest > 0) & (np.abs(carriers - nearest) <= margin)).any(axis=1)
        power = heights[peaks] ** 2
        return float(power[own].sum() / power.sum())
