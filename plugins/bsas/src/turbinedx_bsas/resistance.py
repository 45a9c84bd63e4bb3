"""Tracks a winding's resistance, to tell the slow changes of temperature from the step that a fault causes."""

import math
from typing import NamedTuple

import numpy as np

from turbinedx.plugin import Floats, Indices, RunningState, renamed
from turbinedx_bsas.thresholds import FITS_WITHIN, RULED_OUT_BEYOND

# Copper gains 0.39% a kelvin. These are ratios of the resistance after a change to that before it.
SUDDEN_FALL, SUDDEN_RISE = 0.75, 1.4  # beyond these, a step is a fault
MIN_SLOW_RATIO, MAX_SLOW_RATIO = 0.6, 1.8  # beyond these, so is a slow change since the baseline
COOLING_S = 1800.0  # no winding's resistance falls faster than with this time constant
MIN_FURTHER_STEP = 0.12  # share that counts as a further step, during a fault
CLEARED_SHARE = 0.6  # a fault is over once its size is under this share of the least that raises one
# In blocks: the most that are compared on each side of a step, and the fewest before it, if there are so many.
MAX_BLOCKS, MIN_BLOCKS_BEFORE = 2500, 250
MIN_LEVEL = 0.01  # of the model's resistance: noise can give an estimate of 0 or less
# Noise has millions of chances to pass a limit, and an error in a parameter only one. So its variance counts less.
SYSTEMATIC_WEIGHT = (FITS_WITHIN / RULED_OUT_BEYOND) ** 2
LAGS = np.unique(np.geomspace(1, MAX_BLOCKS, 200).round().astype(int))


@renamed("Change")
class ResistanceChange(NamedTuple):
    """`ratio` is the resistance after over that before, and `error` its standard deviation if nothing changed."""

    ratio: Floats
    error: Floats

    @property
    def z_score(self) -> Floats:
        """The change in standard deviations, with its sign."""
        return (self.ratio - 1) / self.error


def compare(before: Floats, after: Floats) -> ResistanceChange:
    """The change of resistance between two periods, each given by its sums over blocks, along the last axis.

    The sums are of: the weight; the resistance times the weight; the variance of that; an error that averaging does not
    lessen; and the shift that each uncertain parameter gives, which cancels if the operating point is the same.
    """
    weights = np.maximum(before[..., :1], 1e-30), np.maximum(after[..., :1], 1e-30)
    old, new = before / weights[0], after / weights[1]
    variance = old[..., 2] / weights[0][..., 0] + new[..., 2] / weights[1][..., 0] + new[..., 3] ** 2
    variance += SYSTEMATIC_WEIGHT * np.square(new[..., 4:] - old[..., 4:]).sum(axis=-1)
    level = np.maximum(old[..., 1], MIN_LEVEL)
    return ResistanceChange(
        1 + (new[..., 1] - old[..., 1]) / level, np.where(variance > 0, np.sqrt(variance) / level, np.inf)
    )


@renamed("Shift")
class ResistanceFault(RunningState):
    """A fault. The resistance is `earlier` times `latest.ratio` of the healthy one."""

    before: Floats  # the sums before the latest step
    earlier: float
    latest: ResistanceChange
    age: int = 0  # blocks since it was found


@renamed("Resistance", fall="fall_ratio", shift="fault", least_step="detectable_step")
class ResistanceTracker(RunningState):
    """Looks for a fault in one winding's resistance. `add` takes each block. In a fault, `fault` is set."""

    baseline: Floats  # its sums
    window: int  # blocks in which the filter settles after a step
    fall_ratio: float  # the ratio under which a step is a fault
    scale: float  # of the noise, over that which the sums assume
    totals: Floats  # a ring buffer of running sums
    count: int = 0
    start: int = 0  # the block since which there has been no step
    fault: ResistanceFault | None = None
    detectable_step: float = math.inf  # the smallest recent step, as a share, that the noise would not hide
    highest: float = 1.0  # the highest resistance over the baseline's, less what cooling could have taken since
    suspected: float | None = None  # the ratio of a step that may be a fault, and is not yet sure

    @classmethod
    def from_baseline(cls, baseline: Floats, window: int, fall_ratio: float, scale: float) -> "ResistanceTracker":
        """From the sums of the baseline's blocks, shaped (blocks, sums)."""
        tracker = cls(
            baseline.sum(axis=0), window, fall_ratio, scale, np.zeros((2 * MAX_BLOCKS + 1, baseline.shape[1]))
        )
        for sums in baseline:
            tracker._append(sums)
        return tracker

    @property
    def ratio(self) -> float:
        """In a fault, the resistance over the healthy one."""
        return self.fault.earlier * float(self.fault.latest.ratio) if self.fault else 1.0

    @property
    def baseline_level(self) -> tuple[float, float]:
        """The baseline's resistance over the model's, and its standard deviation."""
        exact = np.zeros(len(self.baseline))
        exact[:2] = 1
        ratio, error = self._compare(exact, self.baseline)
        return float(ratio), float(error)

    @property
    def since_baseline(self) -> ResistanceChange:
        return self._compare(self.baseline, self._sums(max(self.start, self.count - MAX_BLOCKS), self.count))

    def latest(self, blocks: int) -> float:
        """The resistance in the latest blocks, over that of the baseline."""
        (weight, level), (whole, healthy) = self._sums(max(self.count - blocks, 0), self.count)[:2], self.baseline[:2]
        return float(level / weight * whole / healthy) if weight > 0 and healthy > 0 else math.nan

    def shows_fault(self) -> bool:
        """Whether the latest blocks are nearer to the fault's resistance than to the healthy one."""
        assert self.fault is not None
        latest = compare(self.fault.before, self._sums(self.count - (self.window + 1) // 2, self.count))
        ratio = self.fault.earlier * float(latest.ratio)
        return abs(ratio - self.ratio) <= abs(ratio - 1)

    def wait(self, seconds: float) -> None:
        """Let time pass. After a gap in which the winding could have cooled, a change does not count as a step."""
        cooled = math.exp(-seconds / COOLING_S)
        self.highest = max(1.0, self.highest * cooled)
        if cooled < self.fall_ratio and not self.fault:
            self.start = self.count

    def add(self, sums: Floats, every: int) -> None:
        """Take in a block, and look for a change once in `every` blocks, or in each while one is suspected."""
        self._append(sums)
        if self.suspected or self.count % every == 0:
            self._find_step(every)
        if not self.fault:
            return
        self.fault.age += 1
        if self.count - self.start <= MAX_BLOCKS:  # after that, temperature would change the size
            self.fault.latest = self._since_step(self.fault.before, self.count)
        if 1 - CLEARED_SHARE * (1 - self.fall_ratio) < self.ratio < 1 + CLEARED_SHARE * (SUDDEN_RISE - 1):
            self.fault = None

    def _find_step(self, every: int) -> None:
        lags = LAGS[LAGS.searchsorted(self.window) : LAGS.searchsorted(self.count - self.start - self.window, "right")]
        if not lags.size:
            self.detectable_step, self.suspected = math.inf, None
            return
        splits = self.count - lags
        before = self._sums(np.maximum(splits - np.maximum(lags, MIN_BLOCKS_BEFORE), self.start), splits)
        steps = self._compare(before, self._sums(splits, self.count))
        low, high = (1 - MIN_FURTHER_STEP, 1 + MIN_FURTHER_STEP) if self.fault else (self.fall_ratio, SUDDEN_RISE)
        z_scores, self.suspected = steps.z_score, None
        self.detectable_step = RULED_OUT_BEYOND * float(steps.error.min())
        for best in (int(z_scores.argmin()), int(z_scores.argmax())):
            if low < steps.ratio[best] < high:
                continue
            if abs(z_scores[best]) > RULED_OUT_BEYOND:
                self._begin_fault(before[best].copy(), int(splits[best]))
                return
            if z_scores[best] < -FITS_WITHIN:
                self.suspected = float(steps.ratio[best])
                if 2 * lags[best] > MAX_BLOCKS:  # more rows will not settle it, and it must not be forgotten
                    self.highest = max(self.highest, float(compare(self.baseline, before[best]).ratio))
        if not self.fault and self.count % MIN_BLOCKS_BEFORE < every:
            slow = self.since_baseline
            self.highest = max(self.highest, float(slow.ratio - FITS_WITHIN / 2 * slow.error))
            if not MIN_SLOW_RATIO < slow.ratio < MAX_SLOW_RATIO and abs(slow.z_score) > RULED_OUT_BEYOND:
                self._begin_fault(self.baseline, max(self.start, self.count - MAX_BLOCKS))

    def _begin_fault(self, before: Floats, split: int) -> None:
        if self.fault and self.count - self.start <= MAX_BLOCKS:
            self.fault.latest = self._since_step(self.fault.before, split)
        earlier, self.start = self.ratio, split
        self.fault = ResistanceFault(before, earlier, self._since_step(before, self.count))

    def _since_step(self, before: Floats, end: int) -> ResistanceChange:
        settled = max(self.start, min(self.start + self.window, end - self.window))
        return self._compare(before, self._sums(settled, end))

    def _compare(self, before: Floats, after: Floats) -> ResistanceChange:
        ratio, error = compare(before, after)
        return ResistanceChange(ratio, self.scale * error)

    def _sums(self, start: Indices | int, end: Indices | int) -> Floats:
        return self.totals[end % len(self.totals)] - self.totals[start % len(self.totals)]

    def _append(self, sums: Floats) -> None:
        size = len(self.totals)
        self.totals[(self.count + 1) % size] = self.totals[self.count % size] + sums
        self.count += 1
