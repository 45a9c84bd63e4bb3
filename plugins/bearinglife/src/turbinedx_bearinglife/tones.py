"""Finds the lines of a signal that show its speed: which are sharp, and whether they form the shaft's harmonics."""

import math
from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from turbinedx.plugin import Floats, Indices, Mask, Shaft
from turbinedx_bearinglife.spectrogram import (
    LINE_PROMINENCE,
    PADDING,
    OrderSpectrogram,
    is_peak,
    mains_present,
    on_mains,
    resample_by_angle,
)
from turbinedx_bearinglife.spectrum import ComplexArray, noise_floor

# To each side. A steady tone lies within the first, and a smeared one fills the second.
PEAK_BINS, SURROUNDING_BINS = 2, 8
SHARP_SHARE = 0.7
HARMONIC_NUMBERS = np.arange(1.0, 25.0)
# Which harmonics count: all of them, and all but every 2nd, 3rd, 5th or 7th.
SUBSETS = HARMONIC_NUMBERS % np.array([[np.inf], [2], [3], [5], [7]]) > 0
# The same, for a series that ends at each harmonic.
TRUNCATED_SUBSETS = SUBSETS[:, None] * np.tri(len(HARMONIC_NUMBERS))
HARMONIC_CHANCE = 0.4  # the chance that any one shaft harmonic shows
CANDIDATE_PEAKS = 30
MAX_SPEED_RATIO = 4.6  # another speed is sought within this factor, which covers 12 kHz taken for 48 or 51.2
MIN_MESH_PROMINENCE = 8.0


class CarrierSpectrum:
    """The order spectrum of a carrier, which is a signal or an envelope whose lines may follow the shaft.

    `bins` are the low bins of the carrier's transform.
    """

    def __init__(self, bins: ComplexArray, seconds: float, shaft: Shaft) -> None:
        self.bins = bins
        values = resample_by_angle(bins[None], seconds, shaft, len(bins))
        self.spectra = OrderSpectrogram.of(values, len(bins), shaft, np.array([np.inf]))
        self.prominence = self.spectra.prominence[0]
        self.is_mains = on_mains(self.spectra, self.spectra.orders, mains_present(self.spectra, (50, 60)))
        peaks = np.flatnonzero(is_peak(self.prominence) & (self.prominence >= LINE_PROMINENCE - 1))
        self.peaks = peaks[np.argsort(-self.prominence[peaks], kind="stable")]  # the highest first

    @cached_property
    def lines(self) -> Indices:
        """The peaks that are too high to be noise."""
        return self.peaks[self.prominence[self.peaks] >= LINE_PROMINENCE + 0.5]

    @cached_property
    def sharp(self) -> Mask:
        """Which of the lines keep one order throughout the record."""
        power = np.concatenate([[0], np.cumsum(np.square(np.maximum(self.prominence - 1.5, 0)), dtype=float)])

        def within(bins: int) -> Floats:
            ends = (self.lines + PADDING * bins * np.array([[-1], [1]]) + [[0], [1]]).clip(0, len(power) - 1)
            return power[ends[1]] - power[ends[0]]

        return within(PEAK_BINS) >= SHARP_SHARE * within(SURROUNDING_BINS)

    @cached_property
    def steady_lines(self) -> Indices:
        """The sharp lines that are not the mains', nor so slow that they may be a drift of the sensor."""
        return self.lines[self.sharp & ~self.is_mains[self.lines] & (self.lines * self.spectra.spacing > 0.7)]

    @property
    def sharpness(self) -> float:
        """A score that grows with the number and height of the steady lines. It peaks at the true shaft angles."""
        return float(np.log(self.prominence[self.steady_lines] / LINE_PROMINENCE).sum())

    def without_sharp_lines(self) -> ComplexArray:
        """The bins, with the sharp lines cut down to the noise."""
        centres = self.lines[self.sharp] // PADDING
        if not centres.size:
            return self.bins
        offsets = np.arange(-SURROUNDING_BINS, SURROUNDING_BINS + 1)
        cut = (centres[:, None] + offsets).ravel().clip(0, len(self.bins) - 1)
        bins, size = self.bins.copy(), np.abs(self.bins) + np.float32(1e-20)
        bins[cut] *= np.minimum(1, noise_floor(size, 64)[cut] / size[cut])
        return bins

    @cached_property
    def evidence(self) -> Floats:
        """For each point, the log odds that a shaft harmonic gives what is there, against chance.

        The chance is the share of points that are as high, so that a line among many counts for little.
        """
        high = np.flatnonzero(self.prominence >= LINE_PROMINENCE - 1)
        rank = np.argsort(np.argsort(-self.prominence[high])) + 3  # one line covers about three points
        odds = np.full(len(self.prominence), math.log(1 - HARMONIC_CHANCE))
        # A harmonic's own chance is taken to be anywhere from 0.1 down to 0.0001, evenly on a log scale.
        odds[high] = np.log(1 - HARMONIC_CHANCE + HARMONIC_CHANCE / math.log(1000) * len(odds) / rank)
        odds[self.is_mains] = odds[0] = 0
        return odds

    def orders(self, peaks: Indices) -> Floats:
        """Where these peaks lie, to a small part of a bin."""
        low, top, high = (self.prominence[peaks + step] for step in (-1, 0, 1))
        return (peaks + (high - low) / (4 * top - 2 * (low + high))) * self.spectra.spacing

    def has_line_near(self, orders: Floats, share: float) -> bool:
        """Whether there is a line within this share of one of these orders."""
        apart = np.abs(self.lines[:, None] * self.spectra.spacing - orders)
        return bool((apart <= share * orders + self.spectra.spacing).any())

    def first_harmonics(self, spacing: float) -> float:
        """The spacing that the first three harmonics give by themselves, if they clearly disagree with this one."""
        lines = self.lines[self.lines * self.spectra.spacing < 3.5 * spacing]
        orders, width = self.orders(lines), 1 / self.spectra.revolutions
        numbers = np.rint(orders / spacing).clip(min=1)
        weights = np.square(numbers * self.prominence[lines].clip(max=30)) * ~self.is_mains[lines]
        weights *= np.abs(orders / numbers - spacing) <= 0.03 * spacing
        if not weights.any():
            return spacing
        estimate = float(np.average(orders / numbers, weights=weights))
        # A line's place is known to about a bin over its prominence.
        return estimate if abs(estimate - spacing) > max(3 * width / math.sqrt(weights.sum()), 0.003) else spacing

    def strong_lines_near(self, order: float, lowest: float, highest: float) -> tuple[Floats, Floats]:
        """The strong lines between these factors on an order: their factors, and their heights over the highest."""
        peaks = self.lines[~self.is_mains[self.lines] & (self.prominence[self.lines] >= MIN_MESH_PROMINENCE)]
        factors = self.orders(peaks) / order
        inside = (factors >= lowest) & (factors <= highest)
        heights = self.spectra.amplitude[0, peaks[inside]]
        return factors[inside], heights / heights.max(initial=0)


def joint_evidence(carriers: Sequence[CarrierSpectrum], orders: Floats) -> Floats:
    """The log odds for lines at these orders. A line counts in each carrier that has it, and its absence once."""
    by_carrier = np.array([carrier.evidence[carrier.spectra.index(orders)] for carrier in carriers])
    return np.maximum(by_carrier, 0).sum(axis=0) + np.minimum(by_carrier.max(axis=0), 0)


class HarmonicSeries(NamedTuple):
    """One series of `CandidateSeries`, with the lower of its two log odds. The default means that there is none."""

    spacing: float = math.nan
    odds: float = 0.0


class CandidateSeries(NamedTuple):
    """Series of evenly spaced lines, each of which could be a shaft's harmonics.

    spacing      in orders of the assumed speed
    total_odds   log odds against chance, after allowing for the number of spacings that could be tried
    subset_odds  the lowest of the log odds without every 2nd, 3rd, 5th or 7th line. They are low when the lines belong
                 to a more widely spaced series, such as a fault's.
    """

    spacing: Floats
    total_odds: Floats
    subset_odds: Floats

    @classmethod
    def of(
        cls, carriers: Sequence[CarrierSpectrum], lowest: float = 1 / MAX_SPEED_RATIO, highest: float = MAX_SPEED_RATIO
    ) -> "CandidateSeries":
        peaks = np.concatenate(
            [carrier.orders(carrier.peaks[~carrier.is_mains[carrier.peaks]][:CANDIDATE_PEAKS]) for carrier in carriers]
        )
        spacing = (peaks[:, None] / HARMONIC_NUMBERS).ravel()
        spacing = spacing[(spacing >= lowest) & (spacing <= highest)]
        orders = spacing[:, None] * HARMONIC_NUMBERS
        odds = joint_evidence(carriers, orders)
        trials = np.log(0.24 * carriers[0].spectra.revolutions * orders * np.sqrt(HARMONIC_NUMBERS))
        # A shaft may show only its first few harmonics, so the series may end anywhere.
        sums = TRUNCATED_SUBSETS @ odds.T
        return cls(spacing, (sums[0] - np.maximum(trials.T, 1)).max(axis=0), sums[1:].max(axis=1).min(axis=0))

    def with_prior(self, lowest: float, highest: float) -> "CandidateSeries":
        """Add the prior that the given speed is right to 1.5% in half of all cases, and seldom outside this range."""
        prior = np.where(np.abs(self.spacing - 1) <= 0.015, 1.5, -0.6)
        beyond = 6.0 * ((self.spacing < lowest) | (self.spacing > highest))
        return CandidateSeries(self.spacing, self.total_odds + prior - beyond, self.subset_odds - beyond)

    @property
    def odds(self) -> Floats:
        return np.minimum(self.total_odds, self.subset_odds)

    def best(self, min_odds: float, allowed: Mask | bool = True) -> HarmonicSeries:
        """The best of the `allowed` series, if both its log odds reach `min_odds`."""
        odds = np.where(allowed, self.odds, -np.inf)
        if odds.max(initial=-np.inf) < min_odds:
            return HarmonicSeries()
        # Spacings that differ only by rounding have the same subset odds, so the total odds break the tie.
        best = (odds + 0.1 * self.total_odds).argmax()
        return HarmonicSeries(float(self.spacing[best]), float(odds[best]))
