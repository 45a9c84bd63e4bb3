"""One record's findings, held against the thresholds and against what the bearing showed when it was healthy."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from turbinedx.plugin import Floats, Mask, RunningState
from turbinedx_bearinglife.findings import IMPACT_DEPTH, SIGNIFICANT, Findings
from turbinedx_bearinglife.mean_speed import Basis
from turbinedx_bearinglife.spectrogram import length_factor

# Each is a factor on the threshold.
ONE_BAND = 1.25  # a sound bearing's lines show in one band far more often than in all together
FAINT = 0.85
BACKED, UNWHITENED = 1.75, 3.0  # for a plain band, with and without a sign of the part after whitening
SHAFT_IMPACTS = 1.5

IMPULSIVE = 0.75  # of the kurtosis for damage, which is enough together with other signs
TRACE = 4.0  # a prominence: three lines of noise at given orders pass it about once in 5,000 times
FEWEST_BASELINE = 5
GROWTH = 2.0


class HealthyLines(RunningState):
    """The most that a bearing's lines showed in the records of its baseline."""

    frequencies: Floats  # of the bands
    highest: Floats  # prominence, shaped (parts, views)
    records: int = 0
    revolutions: float = math.inf  # of the shortest record

    def suits(self, found: Findings) -> bool:
        return np.allclose(found.frequencies, self.frequencies, rtol=0.01)

    def add(self, found: Findings) -> None:
        self.records += 1
        self.highest = np.fmax(self.highest, found.families.disputed)
        self.revolutions = min(self.revolutions, found.revolutions)

    def expected(self, found: Findings) -> Floats:
        """The highest healthy prominence for a record of this length; infinite where it is not known."""
        if self.records < FEWEST_BASELINE or not self.suits(found):
            return np.full_like(found.families.prominence, math.inf)
        longer = math.sqrt(max(1.0, found.revolutions / self.revolutions))
        return np.where(self.highest > 0, self.highest * longer, math.inf)


@dataclass(frozen=True)
class Reading:
    """`prominence` and `kurtosis` are the detector's settings. Masks and `healthy` are shaped (parts, views)."""

    found: Findings
    healthy: Floats
    prominence: float
    kurtosis: float

    @cached_property
    def threshold(self) -> float:
        return self.prominence * length_factor(self.found.revolutions)

    @cached_property
    def thresholds(self) -> Floats:
        """For each view."""
        bands = len(self.found.frequencies)
        return self.threshold * np.array([1.0] * bands + [ONE_BAND] * bands + [1.0])

    @cached_property
    def faint(self) -> Mask:
        """Families that are plain to see, whether or not they are enough for a name."""
        return self.found.families.prominence >= FAINT * self.thresholds

    @cached_property
    def clear(self) -> Mask:
        """Families that name a part by themselves."""
        families, whitened = self.found.families, self.found.whitened
        clear = whitened & (families.prominence >= self.thresholds)
        if clear.any():
            return clear
        # The less impacts jitter, the more they are a series of tones, which whitening weakens or removes.
        weakened = (families.prominence >= BACKED * self.threshold) & (families.depth >= IMPACT_DEPTH / 2)
        removed = (families.prominence >= UNWHITENED * self.threshold) & (families.depth >= IMPACT_DEPTH)
        return ~whitened & ((weakened & self.backed[:, None]) | removed)

    @cached_property
    def backed(self) -> Mask:
        """For each part, whether it shows at all after whitening."""
        return np.asarray((self.found.families.prominence[:, self.found.whitened] >= SIGNIFICANT).any(axis=1))

    @cached_property
    def grown(self) -> Mask:
        """Faint families that have doubled since the baseline, and leave a trace after whitening."""
        found, bands = self.found, len(self.found.frequencies)
        order, prominence = found.families.order, found.families.prominence
        # Where a plain band has given the order, nothing is searched, and a lower family is beyond chance.
        same = np.abs(order[:, :bands] - order[:, bands:-1]) <= 0.5 / found.revolutions
        traced = np.zeros(order.shape, bool)
        traced[:, :bands] = same & (prominence[:, bands:-1] >= TRACE)
        return self.faint & (self.backed[:, None] | traced) & (prominence >= GROWTH * self.healthy)

    @cached_property
    def naming(self) -> Mask:
        """Families that are high enough for a name, and can mean only one part."""
        found, naming = self.found, self.clear | self.grown
        if found.basis == Basis.LOST or math.isfinite(found.signs.rival_rpm):
            return np.zeros_like(naming)
        for index, view in np.argwhere(naming):
            naming[index, view] = len(found.near(found.families.order[index, view])) <= 1
        if self.faint[:-1, found.whitened].any() or self.clear[:-1].any():
            naming[-1] = False  # damage to any other part is modulated at the cage order
        return naming

    @property
    def impulsive(self) -> bool:
        return self.found.impulsiveness.lasting >= IMPULSIVE * self.kurtosis

    @property
    def shaft_impacts(self) -> bool:
        """Whether something strikes once a turn."""
        least = FAINT if self.impulsive else SHAFT_IMPACTS
        return self.found.basis != Basis.LOST and self.found.signs.shaft_impacts >= least * self.threshold

    @property
    def damage(self) -> bool:
        """Whether there are impacts that no strictly periodic machinery, such as a gear mesh, explains."""
        lasting, regular = self.found.impulsiveness.lasting, self.found.impulsiveness.regular
        foreign = self.clear.any() or self.found.stray.family >= self.threshold
        return lasting / (1 if foreign else regular) >= self.kurtosis
