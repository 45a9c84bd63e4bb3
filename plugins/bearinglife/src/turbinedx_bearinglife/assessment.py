"""Compares one record's findings with the thresholds, and with what the bearing showed when it was healthy."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from turbinedx.plugin import Floats, Mask, RunningState, renamed
from turbinedx_bearinglife.findings import IMPACT_DEPTH, SIGNIFICANT_PROMINENCE, RecordFindings
from turbinedx_bearinglife.mean_speed import SpeedBasis
from turbinedx_bearinglife.spectrogram import length_factor

# Each is a factor on the threshold.
SINGLE_BAND_FACTOR = 1.25  # a healthy bearing's lines show in one band far more often than in all together
FAINT_FACTOR = 0.85
# For an unwhitened band, if the part also shows after whitening, and if it does not.
SUPPORTED_FACTOR, UNSUPPORTED_FACTOR = 1.75, 3.0
SHAFT_IMPACTS_FACTOR = 1.5

IMPULSIVE_SHARE = 0.75  # of the kurtosis for damage, which is enough together with other signs
TRACE_PROMINENCE = 4.0  # three lines of noise at given orders pass this about once in 5,000 times
MIN_BASELINE_RECORDS = 5
GROWTH_FACTOR = 2.0


@renamed("turbinedx_bearinglife.reading:HealthyLines")
class HealthyLines(RunningState):
    """The highest prominence that each of a bearing's families reached in the records of its baseline."""

    frequencies: Floats  # of the bands
    highest: Floats  # prominence, shaped (parts, views)
    records: int = 0
    revolutions: float = math.inf  # of the shortest record

    def has_same_bands(self, findings: RecordFindings) -> bool:
        return np.allclose(findings.frequencies, self.frequencies, rtol=0.01)

    def add(self, findings: RecordFindings) -> None:
        self.records += 1
        self.highest = np.fmax(self.highest, findings.families.raw_prominence)
        self.revolutions = min(self.revolutions, findings.revolutions)

    def expected(self, findings: RecordFindings) -> Floats:
        """The highest healthy prominence for a record of this length; infinite where it is not known."""
        if self.records < MIN_BASELINE_RECORDS or not self.has_same_bands(findings):
            return np.full_like(findings.families.prominence, math.inf)
        length_gain = math.sqrt(max(1.0, findings.revolutions / self.revolutions))
        return np.where(self.highest > 0, self.highest * length_gain, math.inf)


@dataclass(frozen=True)
class RecordAssessment:
    """Which of a record's lines and impacts are strong enough for an event.

    `prominence` and `kurtosis` are the detector's settings. `healthy` is the highest prominence in the baseline. It and
    the masks of families are shaped (parts, views), as in `RecordFindings`.
    """

    findings: RecordFindings
    healthy: Floats
    prominence: float
    kurtosis: float

    @cached_property
    def threshold(self) -> float:
        return self.prominence * length_factor(self.findings.revolutions)

    @cached_property
    def thresholds(self) -> Floats:
        """The threshold of each view."""
        bands = len(self.findings.frequencies)
        return self.threshold * np.array([1.0] * bands + [SINGLE_BAND_FACTOR] * bands + [1.0])

    @cached_property
    def faint(self) -> Mask:
        """Which families are visible, whether or not they are high enough to name a part."""
        return self.findings.families.prominence >= FAINT_FACTOR * self.thresholds

    @cached_property
    def clear(self) -> Mask:
        """Which families are high enough to name a part from this record alone."""
        families, whitened = self.findings.families, self.findings.whitened
        clear = whitened & (families.prominence >= self.thresholds)
        if clear.any():
            return clear
        # The less impacts jitter, the more they are a series of tones, which whitening weakens or removes.
        weakened = (families.prominence >= SUPPORTED_FACTOR * self.threshold) & (families.depth >= IMPACT_DEPTH / 2)
        removed = (families.prominence >= UNSUPPORTED_FACTOR * self.threshold) & (families.depth >= IMPACT_DEPTH)
        return ~whitened & ((weakened & self.shows_whitened[:, None]) | removed)

    @cached_property
    def shows_whitened(self) -> Mask:
        """For each part, whether it shows at all after whitening."""
        prominence = self.findings.families.prominence[:, self.findings.whitened]
        return np.asarray((prominence >= SIGNIFICANT_PROMINENCE).any(axis=1))

    @cached_property
    def grown(self) -> Mask:
        """Which faint families have doubled since the baseline, and still show weakly after whitening."""
        findings, bands = self.findings, len(self.findings.frequencies)
        order, prominence = findings.families.order, findings.families.prominence
        # Where an unwhitened band has given the order, no search is needed, so a lower family is already significant.
        same = np.abs(order[:, :bands] - order[:, bands:-1]) <= 0.5 / findings.revolutions
        traced = np.zeros(order.shape, bool)
        traced[:, :bands] = same & (prominence[:, bands:-1] >= TRACE_PROMINENCE)
        return self.faint & (self.shows_whitened[:, None] | traced) & (prominence >= GROWTH_FACTOR * self.healthy)

    @cached_property
    def identifying(self) -> Mask:
        """Which families are high enough to name a part, and fit only one part."""
        findings, identifying = self.findings, self.clear | self.grown
        if findings.basis == SpeedBasis.LOST or math.isfinite(findings.indicators.alternative_rpm):
            return np.zeros_like(identifying)
        for index, view in np.argwhere(identifying):
            identifying[index, view] = len(findings.parts_near(findings.families.order[index, view])) <= 1
        if self.faint[:-1, findings.whitened].any() or self.clear[:-1].any():
            identifying[-1] = False  # damage to any other part is modulated at the cage order
        return identifying

    @property
    def impulsive(self) -> bool:
        return self.findings.impulsiveness.sustained >= IMPULSIVE_SHARE * self.kurtosis

    @property
    def shaft_impacts(self) -> bool:
        """Whether something strikes once a turn."""
        factor = FAINT_FACTOR if self.impulsive else SHAFT_IMPACTS_FACTOR
        prominence = self.findings.indicators.shaft_impacts
        return self.findings.basis != SpeedBasis.LOST and prominence >= factor * self.threshold

    @property
    def damage(self) -> bool:
        """Whether there are impacts that no strictly periodic machinery, such as a gear mesh, explains."""
        sustained, periodic_factor = self.findings.impulsiveness.sustained, self.findings.impulsiveness.periodic_factor
        has_other_lines = self.clear.any() or self.findings.strongest_line.family >= self.threshold
        return sustained / (1 if has_other_lines else periodic_factor) >= self.kurtosis
