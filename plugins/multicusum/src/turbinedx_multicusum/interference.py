"""Telling a fault's lines from those of the rotor and of the surroundings.

A fault modulates the current, so it gives two sidebands, at no whole order. Arrays are shaped (candidates,), or
(2, candidates) for the lower and the upper sideband. Powers are in units of the noise floor's.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from turbinedx.plugin import Floats, Indices, Mask, RunningState
from turbinedx_multicusum.candidates import SIGNS, Candidates
from turbinedx_multicusum.modulation import Spectrum

MEMORY = 0.9  # of the running means, from frame to frame
LOPSIDED_NOW, LOPSIDED_LATELY = 4.0, 2.0  # one sideband's power over the other's, in one frame and as a running mean
REACH_BINS = 15  # of a whole order's spread
CLEAR_NOW, CLEAR_LATELY = 4.0, 1.6  # a power that is more than noise, in one frame and as a running mean
UNSTEADY = 3.0  # the noise of a sideband by itself over that of a pair, which is 2 at a smooth speed
UNEVEN = 1.1  # in amplitude: sidebands that are closer than this are a pair, whatever the noise
ALIKE = 4.0  # a line and its mirror image have one cause if their powers are within this factor


class Band(NamedTuple):
    """Orders at which the machine has lines of its own, whose place is not exact."""

    order: float
    reach: float


class Operation(NamedTuple):
    """How the machine ran in a frame."""

    cycles_per_turn: float
    bands: Sequence[Band] = ()
    hums: Sequence[Band] = ()  # the orders through which a hum of the mains would have passed


class Interference(RunningState):
    """Running means of power."""

    sides: Floats  # of each sideband above its floor, in both of a spectrum's forms
    own: Floats
    mirror: Floats  # as far from the nearest whole order, on its other side

    @classmethod
    def none(cls, plan: Candidates) -> "Interference":
        count = len(plan.offsets)
        return cls(np.zeros((2, 2, count)), np.ones(count), np.ones(count))

    def clean(self, plan: Candidates, spectrum: Spectrum, floors: Floats, operation: Operation) -> Floats:
        """The candidates' amplitudes, without single lines. One that a line of the rotor covers is 0."""
        noise = np.maximum(np.mean(floors**2, axis=0), 1e-300)
        amplitudes = self._paired(plan, spectrum, floors, noise, operation.cycles_per_turn)
        amplitudes = np.minimum(amplitudes, _most_beside_hum(plan, spectrum, noise, operation))
        own = np.mean(amplitudes**2, axis=0) / noise
        covered = self._spread(plan, spectrum, own, noise)
        for band in operation.bands:
            covered |= _leaked(plan, spectrum, band, own * noise)
        return np.where(covered, 0, amplitudes)

    def _paired(
        self, plan: Candidates, spectrum: Spectrum, floors: Floats, noise: Floats, cycles_per_turn: float
    ) -> Floats:
        """Where one sideband is far the stronger, both count only as much as the other."""
        amplitudes, sides = both = np.array([form[SIGNS * plan.offsets] for form in (spectrum.lines, spectrum.sides)])
        self.sides = _running(self.sides, (both**2 - floors**2) / noise)
        lately = (self.sides.max(axis=1) + 1 > LOPSIDED_LATELY * (self.sides.min(axis=1) + 1)).any(axis=0)
        # A steady line passes from one side to the other as the speed changes, so the means alone can be even.
        now = sides.max(axis=0) ** 2 > LOPSIDED_NOW * (sides.min(axis=0) ** 2 + noise)
        lost, lopsided = plan.folded(plan.offsets, cycles_per_turn), now | lately
        lower = np.where(now, sides[0] < sides[1], self.sides[1, 0] < self.sides[1, 1]) & ~lost
        weaker = np.where(lower, sides[0], sides[1]) / math.sqrt(2)  # it stands for both, so its power is halved
        return np.where(lost, weaker, np.where(lopsided, np.minimum(amplitudes, weaker), amplitudes))

    def _spread(self, plan: Candidates, spectrum: Spectrum, own: Floats, noise: Floats) -> Mask:
        """A whole order whose size changes spreads to both its sides. A fault lies on one side of it."""
        orders = np.round(plan.offsets / plan.per_order).astype(int)
        bins = np.abs(plan.offsets - orders * plan.per_order) / plan.per_bin
        mirrors = np.round(2 * orders * plan.per_order - plan.offsets).astype(int)
        around = _power(spectrum.lines, mirrors + np.arange(-plan.per_bin, plan.per_bin + 1)[:, None]) / noise
        self.own, self.mirror = _running(self.own, own), _running(self.mirror, around[plan.per_bin])
        mirrored = around.max(axis=0) > np.maximum(own / ALIKE, CLEAR_NOW)
        mirrored |= self.mirror > np.maximum(np.maximum(self.own, own / ALIKE) / ALIKE, CLEAR_LATELY)
        # Taking out a whole order mirrors a fault that lies very near it. That fault is stronger than the order was.
        rotor = _power(spectrum.whole_orders, orders) / noise >= np.where(bins < 2, 0.8, 1 / ALIKE) * own
        return (orders > 0) & ((bins < 0.25) | ((bins < REACH_BINS) & mirrored & rotor))


def _most_beside_hum(plan: Candidates, spectrum: Spectrum, noise: Floats, operation: Operation) -> Floats:
    """An unsteady speed adds noise to both sidebands, which can make a hum look like a pair.

    So where a hum may lie, a line counts only as far as its weaker sideband stands above that noise.
    """
    near = np.zeros(len(noise), bool)
    for order, reach in operation.hums:
        if (points := reach * plan.per_order) < REACH_BINS * plan.per_bin:  # a hum that sweeps further is smeared
            near |= np.abs(plan.offsets - order * plan.per_order) < points + REACH_BINS * plan.per_bin
    if not near.any():
        return np.full(len(noise), np.inf)
    louder = np.mean(plan.floors(spectrum.sides, operation.cycles_per_turn) ** 2, axis=0) / noise
    weaker, stronger = np.sort(spectrum.sides[SIGNS * plan.offsets], axis=0)
    return np.where(
        near & (louder > UNSTEADY) & (stronger > UNEVEN * weaker), weaker / np.sqrt(np.maximum(louder, 1)), np.inf
    )


def _leaked(plan: Candidates, spectrum: Spectrum, band: Band, power: Floats) -> Mask:
    """The candidates within a band, and those beside it that the leakage of its strongest line could explain."""
    centre, reach = band.order * plan.per_order, band.reach * plan.per_order + plan.per_bin
    bins = (np.abs(plan.offsets - centre) - reach) / plan.per_bin
    if bins.min() > REACH_BINS:
        return np.zeros(len(bins), bool)
    strongest = _power(spectrum.lines, np.arange(math.floor(centre - reach), math.ceil(centre + reach) + 1)).max()
    leakage = ALIKE * strongest / (np.pi * np.maximum(bins + 1, 1)) ** 2
    return (bins <= 0) | ((bins < REACH_BINS) & (power < leakage))


def _power(amplitudes: Floats, offsets: Indices) -> Floats:
    """The mean over both sidebands."""
    return (amplitudes[offsets] ** 2 + amplitudes[-offsets] ** 2) / 2


def _running(mean: Floats, latest: Floats) -> Floats:
    return MEMORY * mean + (1 - MEMORY) * latest
