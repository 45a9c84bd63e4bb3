"""The lines of a signal that tell its speed: which are sharp, and whether they form the shaft's harmonics."""

import math
from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from turbinedx.plugin import Floats, Indices, Mask, Shaft
from turbinedx_bearinglife.spectrogram import LINE, PADDING, Spectrogram, by_angle, is_peak, mains_present, on_mains
from turbinedx_bearinglife.spectrum import Complexes, noise_floor

NEAR, AROUND = 2, 8  # bins to each side. A steady tone lies within the first, and a smeared one fills the second.
SHARP_SHARE = 0.7
HARMONICS = np.arange(1.0, 25.0)
KEPT = HARMONICS % np.array([[np.inf], [2], [3], [5], [7]]) > 0  # all of them, and all but every 2nd, 3rd, 5th or 7th
KEPT_UP_TO = KEPT[:, None] * np.tri(len(HARMONICS))  # the same, for a series that ends at each harmonic
PRESENT = 0.4  # the chance that any one shaft harmonic shows
CANDIDATES = 30
FARTHEST = 4.6  # a rival speed is sought within this factor, which covers 12 kHz taken for 48 or 51.2
MESH_LINE = 8.0


class Tones:
    """The order spectrum of one carrier: a signal whose lines may follow the shaft, given by its low `bins`."""

    def __init__(self, bins: Complexes, seconds: float, shaft: Shaft) -> None:
        self.bins = bins
        values = by_angle(bins[None], seconds, shaft, len(bins))
        self.spectra = Spectrogram.of(values, len(bins), shaft, np.array([np.inf]))
        self.prominence = self.spectra.prominence[0]
        self.hum = on_mains(self.spectra, self.spectra.orders, mains_present(self.spectra, (50, 60)))
        peaks = np.flatnonzero(is_peak(self.prominence) & (self.prominence >= LINE - 1))
        self.peaks = peaks[np.argsort(-self.prominence[peaks], kind="stable")]  # the highest first

    @cached_property
    def lines(self) -> Indices:
        """The peaks that noise does not make."""
        return self.peaks[self.prominence[self.peaks] >= LINE + 0.5]

    @cached_property
    def sharp(self) -> Mask:
        """Which of the lines keep one order throughout the record."""
        power = np.concatenate([[0], np.cumsum(np.square(np.maximum(self.prominence - 1.5, 0)), dtype=float)])

        def within(bins: int) -> Floats:
            ends = (self.lines + PADDING * bins * np.array([[-1], [1]]) + [[0], [1]]).clip(0, len(power) - 1)
            return power[ends[1]] - power[ends[0]]

        return within(NEAR) >= SHARP_SHARE * within(AROUND)

    @cached_property
    def steady_lines(self) -> Indices:
        """The sharp lines that are not the mains', nor so slow that they may be a drift of the sensor."""
        return self.lines[self.sharp & ~self.hum[self.lines] & (self.lines * self.spectra.spacing > 0.7)]

    @property
    def sharpness(self) -> float:
        """It grows with the number and the height of those lines, which are greatest at the right angles."""
        return float(np.log(self.prominence[self.steady_lines] / LINE).sum())

    def without_sharp_lines(self) -> Complexes:
        """The bins, with the sharp lines cut down to the noise."""
        centres = self.lines[self.sharp] // PADDING
        if not centres.size:
            return self.bins
        cut = (centres[:, None] + np.arange(-AROUND, AROUND + 1)).ravel().clip(0, len(self.bins) - 1)
        bins, size = self.bins.copy(), np.abs(self.bins) + np.float32(1e-20)
        bins[cut] *= np.minimum(1, noise_floor(size, 64)[cut] / size[cut])
        return bins

    @cached_property
    def evidence(self) -> Floats:
        """For each point, the log odds that a shaft harmonic gives what is there, against chance.

        The chance is the share of points that are as high, so that a line among many counts for little.
        """
        high = np.flatnonzero(self.prominence >= LINE - 1)
        rank = np.argsort(np.argsort(-self.prominence[high])) + 3  # one line covers about three points
        odds = np.full(len(self.prominence), math.log(1 - PRESENT))
        # A harmonic's own chance is taken to be anywhere from 0.1 down to 0.0001, evenly on a log scale.
        odds[high] = np.log(1 - PRESENT + PRESENT / math.log(1000) * len(odds) / rank)
        odds[self.hum] = odds[0] = 0
        return odds

    def orders(self, peaks: Indices) -> Floats:
        """Where these peaks lie, to a small part of a bin."""
        low, top, high = (self.prominence[peaks + step] for step in (-1, 0, 1))
        return (peaks + (high - low) / (4 * top - 2 * (low + high))) * self.spectra.spacing

    def shows(self, orders: Floats, share: float) -> bool:
        """Whether there is a line within this share of one of these orders."""
        apart = np.abs(self.lines[:, None] * self.spectra.spacing - orders)
        return bool((apart <= share * orders + self.spectra.spacing).any())

    def first_harmonics(self, spacing: float) -> float:
        """The spacing that the first three harmonics give by themselves, if they clearly disagree with this one."""
        lines = self.lines[self.lines * self.spectra.spacing < 3.5 * spacing]
        orders, width = self.orders(lines), 1 / self.spectra.revolutions
        numbers = np.rint(orders / spacing).clip(min=1)
        weights = np.square(numbers * self.prominence[lines].clip(max=30)) * ~self.hum[lines]
        weights *= np.abs(orders / numbers - spacing) <= 0.03 * spacing
        if not weights.any():
            return spacing
        own = float(np.average(orders / numbers, weights=weights))
        # A line's place is known to about a bin over its prominence.
        return own if abs(own - spacing) > max(3 * width / math.sqrt(weights.sum()), 0.003) else spacing

    def near(self, order: float, lowest: float, highest: float) -> tuple[Floats, Floats]:
        """The strong lines between these factors on an order: their factors, and their shares of the highest."""
        peaks = self.lines[~self.hum[self.lines] & (self.prominence[self.lines] >= MESH_LINE)]
        factors = self.orders(peaks) / order
        inside = (factors >= lowest) & (factors <= highest)
        heights = self.spectra.amplitude[0, peaks[inside]]
        return factors[inside], heights / heights.max(initial=0)


def joint_evidence(carriers: Sequence[Tones], orders: Floats) -> Floats:
    """The log odds for lines at these orders. A line counts in each carrier that has it, and its absence once."""
    each = np.array([tones.evidence[tones.spectra.index(orders)] for tones in carriers])
    return np.maximum(each, 0).sum(axis=0) + np.minimum(each.max(axis=0), 0)


class Comb(NamedTuple):
    """One of `Combs`, with the lower of its two odds. The default stands for none."""

    spacing: float = math.nan
    odds: float = 0.0


class Combs(NamedTuple):
    """Series of evenly spaced lines, each of which could be a shaft's harmonics.

    spacing  in orders of the assumed speed
    total    log odds against chance, after allowing for the number of spacings that could be tried
    own      log odds without every 2nd, 3rd, 5th or 7th line, whichever leaves least. They are low when the lines
             belong to a wider series, such as a fault's.
    """

    spacing: Floats
    total: Floats
    own: Floats

    @classmethod
    def of(cls, carriers: Sequence[Tones], lowest: float = 1 / FARTHEST, highest: float = FARTHEST) -> "Combs":
        peaks = np.concatenate([each.orders(each.peaks[~each.hum[each.peaks]][:CANDIDATES]) for each in carriers])
        spacing = (peaks[:, None] / HARMONICS).ravel()
        spacing = spacing[(spacing >= lowest) & (spacing <= highest)]
        orders = spacing[:, None] * HARMONICS
        odds = joint_evidence(carriers, orders)
        trials = np.log(0.24 * carriers[0].spectra.revolutions * orders * np.sqrt(HARMONICS))
        # A shaft may show only its first few harmonics, so the series may end anywhere.
        sums = KEPT_UP_TO @ odds.T
        return cls(spacing, (sums[0] - np.maximum(trials.T, 1)).max(axis=0), sums[1:].max(axis=1).min(axis=0))

    def with_prior(self, lowest: float, highest: float) -> "Combs":
        """With the odds for a given speed that is right to 1.5% in half of all cases, and seldom beyond this range."""
        prior = np.where(np.abs(self.spacing - 1) <= 0.015, 1.5, -0.6)
        beyond = 6.0 * ((self.spacing < lowest) | (self.spacing > highest))
        return Combs(self.spacing, self.total + prior - beyond, self.own - beyond)

    @property
    def odds(self) -> Floats:
        return np.minimum(self.total, self.own)

    def best(self, least: float, among: Mask | bool = True) -> Comb:
        """The best series, if both its odds reach `least`."""
        odds = np.where(among, self.odds, -np.inf)
        if odds.max(initial=-np.inf) < least:
            return Comb()
        # Spacings that differ by a rounding tie on their own lines.
        best = (odds + 0.1 * self.total).argmax()
        return Comb(float(self.spacing[best]), float(odds[best]))
