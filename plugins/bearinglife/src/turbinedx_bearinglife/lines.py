"""Finds each part's fault line and its harmonics in a spectrogram, and the strongest lines that belong to no part."""

import math
from typing import NamedTuple

import numpy as np

from turbinedx.plugin import Floats
from turbinedx_bearinglife.causes import LOWEST_ORDER, SPEED_ERROR, OtherCauses
from turbinedx_bearinglife.machine import HARMONICS, MachineKinematics
from turbinedx_bearinglife.spectrogram import LINE_PROMINENCE, OrderSpectrogram, is_peak

FAMILY_GAIN = math.sqrt(3)  # the root sum of squares of three like lines, over the height of one
MIN_CYCLES = 8  # a record needs this many, of the shaft and of the part, to tell a line from its sidebands
SHAFT_HARMONICS = np.arange(1, 13)  # an eccentric gear has the first two or three, and an impact has them all


class StrongestLine(NamedTuple):
    """The most prominent line of one kind. `family` is the prominence of the line together with its harmonics."""

    order: float
    prominence: float
    family: float


class HarmonicFamilies(NamedTuple):
    """A part's family, which is its line and that line's harmonics, in each band.

    The prominences are NaN where the record cannot show the part.

    order           of the first line
    prominence      the height of the lines together, over the noise floor. Lines that are sidebands or multiples of
                    other lines do not count.
    raw_prominence  the same, but counting lines that may have another cause
    depth           the lowest line over the envelope's mean. It is 2 where a band holds nothing but impacts.
    """

    order: Floats
    prominence: Floats
    raw_prominence: Floats
    depth: Floats


def top_order(machine: MachineKinematics) -> float:
    """The highest order that the search reads."""
    highest = max(HARMONICS[part] * (order * (1 + machine.slip) + 2) for part, order in machine.orders.items())
    return max(highest, SHAFT_HARMONICS[-1]) + 1


class FaultLineSearch:
    """Searches one spectrogram for fault lines."""

    def __init__(self, spectra: OrderSpectrogram, machine: MachineKinematics) -> None:
        self.spectra, self.machine, self.orders, self.slip = spectra, machine, machine.orders, machine.slip
        self.causes, self.bin_width = OtherCauses(spectra, machine), 1 / spectra.revolutions

    def resolved(self, part: str) -> bool:
        """Whether the record is long enough, and sampled fast enough, to show this part."""
        order = self.orders[part]
        return (
            self.spectra.revolutions * min(1.0, order) >= MIN_CYCLES
            and HARMONICS[part] * order * (1 + self.slip) <= self.spectra.max_order.max()
        )

    def energy(self, part: str) -> float:
        """The root sum of squares of all bands, within the slip of the part's order and its harmonics."""
        spectra, in_window = self.spectra, np.zeros(len(self.spectra.orders), bool)
        for harmonic in range(1, HARMONICS[part] + 1):
            centre = harmonic * self.orders[part]
            low, high = ((centre + side * (self.slip * centre + self.bin_width)) / spectra.spacing for side in (-1, 1))
            in_window[max(math.ceil(low), 0) : math.floor(high) + 1] = True
        # A line of amplitude 1 sums to 3: the window's noise bandwidth of 1.5 bins, at two points a bin.
        return math.sqrt(np.square(spectra.amplitude.compress(in_window, axis=1)).sum() / 3)

    def families(self, part: str, whitened: bool) -> HarmonicFamilies:
        """The part's best family in each band.

        `whitened` spectra hold no beats. There the sidebands add to the prominence, and a line that other machinery
        explains still counts in `raw_prominence`.
        """
        spectra, nominal, count = self.spectra, self.orders[part], HARMONICS[part]
        if not self.resolved(part):
            return HarmonicFamilies(*np.tile([nominal, math.nan, math.nan, 0.0], (len(spectra.max_order), 1)).T)
        steps = math.ceil(self.slip * nominal * count / spectra.spacing) + 1
        trials = nominal + np.arange(-steps, steps + 1) * spectra.spacing / count
        scores = spectra.typical_height(trials, count)
        if part == "roller":
            # A defect that strikes once a spin has twice as many lines, each half as high.
            spin = spectra.typical_height(trials / 2, 2 * count)
            scores = np.where(spin >= LINE_PROMINENCE, np.maximum(scores, math.sqrt(2) * spin), scores)
        scores *= is_peak(scores)  # the flank of a line outside the window is no peak within it
        every_peak = scores.max(axis=1)
        nearer_nominal = np.abs(trials - nominal) <= np.abs(trials - np.rint(trials))  # than a whole order
        scores *= nearer_nominal & ~self.causes.machinery(trials, self.bin_width / 2)
        unchecked, raw_scores = scores.copy(), every_peak if whitened else scores.max(axis=1)
        while unchecked.max() >= LINE_PROMINENCE:  # each line is checked once, in the band that shows it best
            band, best = divmod(int(unchecked.argmax()), len(trials))
            same = np.abs(trials - trials[best]) <= self.bin_width / 2
            unchecked[:, same] = 0
            if self.causes.explain(part, float(trials[best]), band):
                scores[:, same] = 0
            else:
                unchecked[scores[:, same].max(axis=1) >= scores.max(axis=1)] = 0
        orders, heights = trials[scores.argmax(axis=1)], scores.max(axis=1)
        bands, carriers = np.arange(len(orders))[:, None], orders[:, None] * np.arange(1, count + 1)
        sizes = spectra.amplitude[bands, spectra.index(carriers)]
        if whitened and heights.max() >= LINE_PROMINENCE:
            heights = heights * np.where(heights >= LINE_PROMINENCE, self._sideband_gain(part, carriers), 1)
        depth = sizes.min(axis=1) / (spectra.level[:, 0] + 1e-30)
        return HarmonicFamilies(orders, FAMILY_GAIN * heights, FAMILY_GAIN * np.maximum(heights, raw_scores), depth)

    def _sideband_gain(self, part: str, carriers: Floats) -> Floats:
        """How much higher each band's family, at `carriers` (bands, harmonics), is with its sidebands' power."""
        spectra, step = self.spectra, self.machine.sideband_spacing(part)
        bands = np.arange(len(carriers))[:, None, None]
        points = spectra.index(carriers[..., None] + step * np.array([0, -2, -1, 1, 2]))
        lines = spectra.prominence[bands, points]
        sides = (lines * (lines >= LINE_PROMINENCE) * self.causes.unexplained[points])[..., 1:] * bool(step)
        gains = 1 + np.square(sides).sum(axis=2) / np.square(np.maximum(lines[..., 0], LINE_PROMINENCE))
        return gains.prod(axis=1) ** (0.5 / carriers.shape[1])

    def strongest_line(self, machinery: bool) -> StrongestLine:
        """The most prominent line among those that other `machinery` explains, or else among the rest."""
        spectra = self.spectra
        candidates = (spectra.orders >= LOWEST_ORDER) & (self.causes.unexplained != machinery)
        for mesh in self.machine.meshes if machinery else ():  # a stated mesh and two sidebands on each side are normal
            candidates &= np.abs(spectra.orders - mesh * np.maximum(np.rint(spectra.orders / mesh), 1)) > 2.1
        highest = spectra.prominence.max(axis=0)
        peaks = np.flatnonzero(candidates & is_peak(highest))
        if not peaks.size:
            return StrongestLine(0.0, 0.0, 0.0)
        # Of several like lines, the lowest is the fundamental.
        strong = peaks[highest[peaks] >= 0.6 * highest[peaks].max()][:8]
        trials = (strong[:, None] + np.arange(-1, 2) / 3) * spectra.spacing
        families = spectra.typical_height(trials.ravel(), 3).max(axis=0).reshape(trials.shape).max(axis=1)
        best = (
            int((families >= 0.7 * families.max()).argmax())
            if families.max() >= LINE_PROMINENCE
            else highest[strong].argmax()
        )
        return StrongestLine(
            float(spectra.orders[strong[best]]), float(highest[strong[best]]), FAMILY_GAIN * float(families[best])
        )

    def shaft_impacts(self, min_depth: float = 0.0) -> float:
        """The height that three quarters of the shaft's first 12 harmonics reach, in the band where that is greatest.

        Only bands count in which they also reach `min_depth` times the envelope's mean.
        """
        spectra = self.spectra
        if spectra.revolutions < MIN_CYCLES:
            return 0.0
        steps = math.ceil(SPEED_ERROR * SHAFT_HARMONICS[-1] / spectra.spacing)
        trials = 1 + np.arange(-steps, steps + 1) * spectra.spacing / SHAFT_HARMONICS[-1]
        points, rank = spectra.index(trials[:, None] * SHAFT_HARMONICS), len(SHAFT_HARMONICS) // 4
        heights = np.sort(spectra.prominence.take(points, axis=1))[..., rank]
        if min_depth:
            heights *= np.sort(spectra.amplitude.take(points, axis=1))[..., rank] >= min_depth * spectra.level
        return FAMILY_GAIN * float(heights.max())
