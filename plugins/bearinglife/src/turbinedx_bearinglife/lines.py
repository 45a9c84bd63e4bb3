"""Finding each part's family of lines in a spectrogram, and the lines that are no part's."""

import math
from typing import NamedTuple

import numpy as np

from turbinedx.plugin import Floats
from turbinedx_bearinglife.causes import LOWEST_ORDER, SPEED_ERROR, Causes
from turbinedx_bearinglife.machine import HARMONICS, Machine
from turbinedx_bearinglife.spectrogram import LINE, Spectrogram, is_peak

TOGETHER = math.sqrt(3)  # the root sum of squares of three like lines, over the height of one
FEWEST_CYCLES = 8  # of the shaft, and of the part, to tell a line from its sidebands
SHAFT_HARMONICS = np.arange(1, 13)  # an eccentric gear has the first two or three, and an impact has them all


class Stray(NamedTuple):
    """The most prominent line of some kind. `family` is its prominence together with its harmonics."""

    order: float
    prominence: float
    family: float


class Families(NamedTuple):
    """A part's line and its harmonics in each band. The prominences are NaN where the record cannot show the part.

    prominence  over the noise floor, of the lines together, unless they are sidebands or multiples of other lines
    disputed    the same, whatever other lines there are
    depth       the lowest line over the envelope's mean. It is 2 where a band holds nothing but impacts.
    """

    order: Floats
    prominence: Floats
    disputed: Floats
    depth: Floats


def top_order(machine: Machine) -> float:
    """The highest order that the search reads."""
    highest = max(HARMONICS[part] * (order * (1 + machine.slip) + 2) for part, order in machine.orders.items())
    return max(highest, SHAFT_HARMONICS[-1]) + 1


class Search:
    """The lines of one record."""

    def __init__(self, spectra: Spectrogram, machine: Machine) -> None:
        self.spectra, self.machine, self.orders, self.slip = spectra, machine, machine.orders, machine.slip
        self.causes, self.bin = Causes(spectra, machine), 1 / spectra.revolutions

    def resolved(self, part: str) -> bool:
        """Whether the record is long enough, and sampled fast enough, to show this part."""
        order = self.orders[part]
        return (
            self.spectra.revolutions * min(1.0, order) >= FEWEST_CYCLES
            and HARMONICS[part] * order * (1 + self.slip) <= self.spectra.reach.max()
        )

    def energy(self, part: str) -> float:
        """The root sum of squares of all bands, within the slip of the part's order and its harmonics."""
        spectra, near = self.spectra, np.zeros(len(self.spectra.orders), bool)
        for harmonic in range(1, HARMONICS[part] + 1):
            centre = harmonic * self.orders[part]
            low, high = ((centre + side * (self.slip * centre + self.bin)) / spectra.spacing for side in (-1, 1))
            near[max(math.ceil(low), 0) : math.floor(high) + 1] = True
        # A line of amplitude 1 sums to 3: the window's noise bandwidth of 1.5 bins, at two points a bin.
        return math.sqrt(np.square(spectra.amplitude.compress(near, axis=1)).sum() / 3)

    def families(self, part: str, whitened: bool) -> Families:
        """For each band, the part's best family.

        In `whitened` spectra, which hold no beats, its sidebands count, and other machinery only disputes a line.
        """
        spectra, nominal, count = self.spectra, self.orders[part], HARMONICS[part]
        if not self.resolved(part):
            return Families(*np.tile([nominal, math.nan, math.nan, 0.0], (len(spectra.reach), 1)).T)
        steps = math.ceil(self.slip * nominal * count / spectra.spacing) + 1
        trials = nominal + np.arange(-steps, steps + 1) * spectra.spacing / count
        scores = spectra.typical_height(trials, count)
        if part == "roller":
            # A defect that strikes once a spin has twice as many lines, each half as high.
            spin = spectra.typical_height(trials / 2, 2 * count)
            scores = np.where(spin >= LINE, np.maximum(scores, math.sqrt(2) * spin), scores)
        scores *= is_peak(scores)  # the flank of a line outside the window is no peak within it
        every_peak = scores.max(axis=1)
        nearer_its_own = np.abs(trials - nominal) <= np.abs(trials - np.rint(trials))  # than a whole order
        scores *= nearer_its_own & ~self.causes.machinery(trials, self.bin / 2)
        waiting, disputed = scores.copy(), every_peak if whitened else scores.max(axis=1)
        while waiting.max() >= LINE:  # each line is judged once, in the band that shows it best
            band, best = divmod(int(waiting.argmax()), len(trials))
            same = np.abs(trials - trials[best]) <= self.bin / 2
            waiting[:, same] = 0
            if self.causes.explain(part, float(trials[best]), band):
                scores[:, same] = 0
            else:
                waiting[scores[:, same].max(axis=1) >= scores.max(axis=1)] = 0
        orders, heights = trials[scores.argmax(axis=1)], scores.max(axis=1)
        bands, carriers = np.arange(len(orders))[:, None], orders[:, None] * np.arange(1, count + 1)
        sizes = spectra.amplitude[bands, spectra.index(carriers)]
        if whitened and heights.max() >= LINE:
            heights = heights * np.where(heights >= LINE, self._sideband_gain(part, carriers), 1)
        depth = sizes.min(axis=1) / (spectra.level[:, 0] + 1e-30)
        return Families(orders, TOGETHER * heights, TOGETHER * np.maximum(heights, disputed), depth)

    def _sideband_gain(self, part: str, carriers: Floats) -> Floats:
        """How much higher each band's family, at `carriers` (bands, harmonics), is with its sidebands' power."""
        spectra, step = self.spectra, self.machine.sideband_spacing(part)
        bands = np.arange(len(carriers))[:, None, None]
        points = spectra.index(carriers[..., None] + step * np.array([0, -2, -1, 1, 2]))
        lines = spectra.prominence[bands, points]
        sides = (lines * (lines >= LINE) * self.causes.free[points])[..., 1:] * bool(step)
        gains = 1 + np.square(sides).sum(axis=2) / np.square(np.maximum(lines[..., 0], LINE))
        return gains.prod(axis=1) ** (0.5 / carriers.shape[1])

    def stray(self, machinery: bool) -> Stray:
        """The most prominent line among those that other `machinery` explains, or else among the rest."""
        spectra = self.spectra
        among = (spectra.orders >= LOWEST_ORDER) & (self.causes.free != machinery)
        for mesh in self.machine.meshes if machinery else ():  # a stated mesh and two sidebands each way are no news
            among &= np.abs(spectra.orders - mesh * np.maximum(np.rint(spectra.orders / mesh), 1)) > 2.1
        highest = spectra.prominence.max(axis=0)
        peaks = np.flatnonzero(among & is_peak(highest))
        if not peaks.size:
            return Stray(0.0, 0.0, 0.0)
        # Of several like lines, the lowest is the fundamental.
        strong = peaks[highest[peaks] >= 0.6 * highest[peaks].max()][:8]
        trials = (strong[:, None] + np.arange(-1, 2) / 3) * spectra.spacing
        families = spectra.typical_height(trials.ravel(), 3).max(axis=0).reshape(trials.shape).max(axis=1)
        best = int((families >= 0.7 * families.max()).argmax()) if families.max() >= LINE else highest[strong].argmax()
        return Stray(
            float(spectra.orders[strong[best]]), float(highest[strong[best]]), TOGETHER * float(families[best])
        )

    def shaft_impacts(self, least_depth: float = 0.0) -> float:
        """The height that three quarters of the shaft's first 12 harmonics reach, in the band where that is greatest.

        Only bands count in which they also reach `least_depth` times the envelope's mean.
        """
        spectra = self.spectra
        if spectra.revolutions < FEWEST_CYCLES:
            return 0.0
        steps = math.ceil(SPEED_ERROR * SHAFT_HARMONICS[-1] / spectra.spacing)
        trials = 1 + np.arange(-steps, steps + 1) * spectra.spacing / SHAFT_HARMONICS[-1]
        points, rank = spectra.index(trials[:, None] * SHAFT_HARMONICS), len(SHAFT_HARMONICS) // 4
        heights = np.sort(spectra.prominence.take(points, axis=1))[..., rank]
        if least_depth:
            heights *= np.sort(spectra.amplitude.take(points, axis=1))[..., rank] >= least_depth * spectra.level
        return TOGETHER * float(heights.max())
