"""Separate a fault's lines from those of the rotor and of the surroundings.

A fault modulates the current, so it gives two sidebands, at no whole order. Arrays are shaped (candidates,), or
(2, candidates) for the lower and the upper sideband. Powers are in units of the noise floor's.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from turbinedx.plugin import Floats, Indices, Mask, RunningState, renamed
from turbinedx_multicusum.candidates import SIGNS, CandidateGrid
from turbinedx_multicusum.modulation import ModulationSpectrum

FORGETTING_FACTOR = 0.9  # of the running means, from frame to frame
# One sideband's power over the other's from which a line is single, in one frame and as a running mean.
ASYMMETRY_IN_FRAME, ASYMMETRY_IN_MEAN = 4.0, 2.0
SPREAD_BINS = 15  # how far the line of a whole order may spread
# A power that is more than noise, in one frame and as a running mean.
ABOVE_NOISE_IN_FRAME, ABOVE_NOISE_IN_MEAN = 4.0, 1.6
UNSTEADY_NOISE_RATIO = 3.0  # the noise of a sideband by itself over that of a pair, which is 2 at a smooth speed
PAIR_AMPLITUDE_RATIO = 1.1  # in amplitude: sidebands that are closer than this are a pair, whatever the noise
MIRROR_POWER_RATIO = 4.0  # a line and its mirror image have one cause if their powers are within this factor


class OrderBand(NamedTuple):
    """A range of orders, `order` ± `half_width`, in which the machine has a line whose place is not exact."""

    order: float
    half_width: float


class OperatingPoint(NamedTuple):
    """How the machine ran in a frame."""

    cycles_per_turn: float
    bands: Sequence[OrderBand] = ()
    hums: Sequence[OrderBand] = ()  # the orders through which a hum of the mains would have passed


@renamed("Interference", own="power")
class InterferenceFilter(RunningState):
    """Takes out the lines that no bearing fault gives. It keeps running means of power for that."""

    sides: Floats  # of each sideband above its floor, in both of a spectrum's forms
    power: Floats  # of each candidate
    mirror: Floats  # of its mirror image, which is as far from the nearest whole order on the other side

    @classmethod
    def initial(cls, candidates: CandidateGrid) -> "InterferenceFilter":
        count = len(candidates.offsets)
        return cls(np.zeros((2, 2, count)), np.ones(count), np.ones(count))

    def clean(
        self, candidates: CandidateGrid, spectrum: ModulationSpectrum, floors: Floats, operation: OperatingPoint
    ) -> Floats:
        """The candidates' amplitudes, without single lines. One that a line of the rotor covers is 0."""
        noise = np.maximum(np.mean(floors**2, axis=0), 1e-300)
        amplitudes = self._without_single_lines(candidates, spectrum, floors, noise, operation.cycles_per_turn)
        amplitudes = np.minimum(amplitudes, _limit_near_hum(candidates, spectrum, noise, operation))
        power = np.mean(amplitudes**2, axis=0) / noise
        covered = self._explained_by_whole_order(candidates, spectrum, power, noise)
        for band in operation.bands:
            covered |= _explained_by_band(candidates, spectrum, band, power * noise)
        return np.where(covered, 0, amplitudes)

    def _without_single_lines(
        self,
        candidates: CandidateGrid,
        spectrum: ModulationSpectrum,
        floors: Floats,
        noise: Floats,
        cycles_per_turn: float,
    ) -> Floats:
        """Where one sideband is far the stronger, both count only as much as the other."""
        amplitudes, sides = both = np.array(
            [form[SIGNS * candidates.offsets] for form in (spectrum.lines, spectrum.sides)]
        )
        self.sides = _running_mean(self.sides, (both**2 - floors**2) / noise)
        asymmetric_in_mean = (self.sides.max(axis=1) + 1 > ASYMMETRY_IN_MEAN * (self.sides.min(axis=1) + 1)).any(axis=0)
        # A steady line passes from one side to the other as the speed changes, so the means alone can be even.
        asymmetric_in_frame = sides.max(axis=0) ** 2 > ASYMMETRY_IN_FRAME * (sides.min(axis=0) ** 2 + noise)
        folded, asymmetric = (
            candidates.folded(candidates.offsets, cycles_per_turn),
            asymmetric_in_frame | asymmetric_in_mean,
        )
        lower = np.where(asymmetric_in_frame, sides[0] < sides[1], self.sides[1, 0] < self.sides[1, 1]) & ~folded
        weaker = np.where(lower, sides[0], sides[1]) / math.sqrt(2)  # it stands for both, so its power is halved
        return np.where(folded, weaker, np.where(asymmetric, np.minimum(amplitudes, weaker), amplitudes))

    def _explained_by_whole_order(
        self, candidates: CandidateGrid, spectrum: ModulationSpectrum, power: Floats, noise: Floats
    ) -> Mask:
        """Mark the candidates that the spread of a whole order explains.

        A whole order whose size changes spreads to both its sides. A fault lies on one side of it.
        """
        orders = np.round(candidates.offsets / candidates.per_order).astype(int)
        bins = np.abs(candidates.offsets - orders * candidates.per_order) / candidates.per_bin
        mirrors = np.round(2 * orders * candidates.per_order - candidates.offsets).astype(int)
        around = (
            _power(spectrum.lines, mirrors + np.arange(-candidates.per_bin, candidates.per_bin + 1)[:, None]) / noise
        )
        self.power, self.mirror = (
            _running_mean(self.power, power),
            _running_mean(self.mirror, around[candidates.per_bin]),
        )
        mirrored = around.max(axis=0) > np.maximum(power / MIRROR_POWER_RATIO, ABOVE_NOISE_IN_FRAME)
        mirrored |= self.mirror > np.maximum(
            np.maximum(self.power, power / MIRROR_POWER_RATIO) / MIRROR_POWER_RATIO, ABOVE_NOISE_IN_MEAN
        )
        # Taking out a whole order mirrors a fault that lies very near it. That fault is stronger than the order was.
        rotor = _power(spectrum.whole_orders, orders) / noise >= np.where(bins < 2, 0.8, 1 / MIRROR_POWER_RATIO) * power
        return (orders > 0) & ((bins < 0.25) | ((bins < SPREAD_BINS) & mirrored & rotor))


def _limit_near_hum(
    candidates: CandidateGrid, spectrum: ModulationSpectrum, noise: Floats, operation: OperatingPoint
) -> Floats:
    """The largest amplitude that each candidate may have, given the hums of the mains.

    An unsteady speed adds noise to both sidebands, which can make a hum look like a pair. So where a hum may lie, a
    line counts only as far as its weaker sideband stands above that noise.
    """
    near = np.zeros(len(noise), bool)
    for order, half_width in operation.hums:
        if (
            points := half_width * candidates.per_order
        ) < SPREAD_BINS * candidates.per_bin:  # a hum that sweeps further is smeared
            near |= (
                np.abs(candidates.offsets - order * candidates.per_order) < points + SPREAD_BINS * candidates.per_bin
            )
    if not near.any():
        return np.full(len(noise), np.inf)
    noise_ratio = np.mean(candidates.floors(spectrum.sides, operation.cycles_per_turn) ** 2, axis=0) / noise
    weaker, stronger = np.sort(spectrum.sides[SIGNS * candidates.offsets], axis=0)
    return np.where(
        near & (noise_ratio > UNSTEADY_NOISE_RATIO) & (stronger > PAIR_AMPLITUDE_RATIO * weaker),
        weaker / np.sqrt(np.maximum(noise_ratio, 1)),
        np.inf,
    )


def _explained_by_band(candidates: CandidateGrid, spectrum: ModulationSpectrum, band: OrderBand, power: Floats) -> Mask:
    """The candidates within a band, and those beside it that the leakage of its strongest line could explain."""
    centre, half_width = band.order * candidates.per_order, band.half_width * candidates.per_order + candidates.per_bin
    bins = (np.abs(candidates.offsets - centre) - half_width) / candidates.per_bin
    if bins.min() > SPREAD_BINS:
        return np.zeros(len(bins), bool)
    strongest = _power(
        spectrum.lines, np.arange(math.floor(centre - half_width), math.ceil(centre + half_width) + 1)
    ).max()
    leakage = MIRROR_POWER_RATIO * strongest / (np.pi * np.maximum(bins + 1, 1)) ** 2
    return (bins <= 0) | ((bins < SPREAD_BINS) & (power < leakage))


def _power(amplitudes: Floats, offsets: Indices) -> Floats:
    """The mean over both sidebands."""
    return (amplitudes[offsets] ** 2 + amplitudes[-offsets] ** 2) / 2


def _running_mean(mean: Floats, latest: Floats) -> Floats:
    return FORGETTING_FACTOR * mean + (1 - FORGETTING_FACTOR) * latest
