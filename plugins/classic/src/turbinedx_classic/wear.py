"""Measures of how far a life has progressed and how fast, for the learners `regression` and `similarity`."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from turbinedx.plugin import Floats, Learner, PastLife, Trend, Unlike, robust_spread

ACCURACY = 0.03  # noisy readings are smoothed over enough of them to know progress this well
SPIKE_NOISES, SLOPE_ERRORS = 6.0, 3.0
RECENT_SHARE = 0.65  # a speed-up is looked for since the life had this share of its present progress
MIN_NOISE_ROWS = 5  # with fewer rows, the noise cannot be estimated
PROGRESS_FLOOR = 0.03  # less progress counts as none, so that a healthy life's pace is its age
POWERS = np.array([1, 4, 16])
GRID_POINTS = 200
TIME_OFFSET_SHARE = 0.005  # of the usual life; it is added to every time, so that a first reading has a logarithm
DONE_OFFSET, LEFT_OFFSET = 0.1, 0.07  # added to the progress that is done and that is left, for the same reason
WORN_PROGRESS = 0.6  # a life that was censored beyond this progress was nearly over


class WearMeasures(NamedTuple):
    """What a trend shows at one or more moments of a life. Each field is shaped (moments,).

    progress     0 at the opening level, and 1 at the threshold
    distance     from the opening level to the threshold, in the column's unit
    noise        of one reading, in progress
    trend_error  how far the last three readings lie ahead of the smoothed trend, in multiples of the noise
    speedup      how many times steeper the latest readings are than the life was before them, beyond noise
    setback      how far progress has fallen back from its highest
    age          the time since the first reading

    `slow_pace`, `pace` and `quick_pace` are the integral over time of (progress then / progress now) to the powers 1, 4
    and 16. For a steady rise these are 1/2, 1/5 and 1/17 of its time, so they stand for slopes over long and short
    spans.
    """

    progress: Floats
    distance: Floats
    noise: Floats
    trend_error: Floats
    speedup: Floats
    setback: Floats
    age: Floats
    slow_pace: Floats
    pace: Floats
    quick_pace: Floats

    @classmethod
    def from_array(cls, measures: Floats) -> "WearMeasures":
        return cls(*np.atleast_2d(measures).T)

    @classmethod
    def from_lives(cls, lives: Sequence[PastLife]) -> "WearMeasures":
        return cls.from_array(np.vstack([life.measures for life in lives]))

    def log_times(self, time_offset: float) -> Floats:
        """The logs of the age and of the three paces, shaped (moments, 4)."""
        return np.log(np.column_stack([self.age, self.slow_pace, self.pace, self.quick_pace]) + time_offset)

    def log_stage(self) -> tuple[Floats, Floats]:
        """The logs of the progress that is done, and of the progress that is left."""
        progress = self.progress.clip(0, 1)
        return np.log(progress + DONE_OFFSET), np.log(1 - progress + LEFT_OFFSET)

    def log_first_guess(self, time_offset: float) -> Floats:
        """The log of the remaining life if the slope stayed as it is, up to a constant. Learners only correct it."""
        done, left = self.log_stage()
        return np.log(self.pace + time_offset) + left - done

    def descriptors(self, time_offset: float) -> Floats:
        """What tells two lives apart at the same progress: travel, pace, and the shape so far. Shaped (moments, 5)."""
        times = self.log_times(time_offset)
        return np.column_stack([np.log(self.distance), times[:, 2], -np.diff(times)])


class WearLearner(Learner):
    """A learner that describes each life by its `WearMeasures`."""

    watches_course = True

    def measure(self, trend: Trend) -> Floats:
        times = trend.times
        margins = (trend.threshold - trend.levels) * (1 if trend.rising else -1)
        noise = _noise(times, margins)
        margins = _without_spikes(margins, noise)
        if (first := float(np.median(margins[:5]))) <= 0:
            raise Unlike("it began at the threshold, or past it")
        rows = min((noise / first / ACCURACY) ** 2, len(margins) / 2)
        smooth = _local_lines(times, margins, round(rows)) if rows >= 1.5 else margins
        if (distance := float(margins[: max(1, int(rows))].mean())) <= 0:
            raise Unlike("it began at the threshold, or past it")
        progress = 1 - smooth / distance
        grid = np.linspace(0, times[-1], max(GRID_POINTS, len(times)))
        shares = (np.interp(grid, times, progress).clip(0) + PROGRESS_FLOOR) / (max(progress[-1], 0) + PROGRESS_FLOOR)
        paces = np.trapezoid(shares.clip(max=1) ** POWERS[:, None], grid)
        trend_error = np.median((smooth - margins)[-3:]) / noise if noise else 0.0
        speedup = _speedup(times, 1 - margins / distance, progress, noise / distance)
        setback = progress.max() - progress[-1]
        return np.array([progress[-1], distance, noise / distance, trend_error, speedup, setback, times[-1], *paces])


def time_offset_of(lives: Sequence[PastLife]) -> float:
    """The small time that is added to every age and pace before its logarithm is taken."""
    return TIME_OFFSET_SHARE * float(np.median([life.remaining[0] for life in lives if life.failed]))


def complete_worn_lives(lives: Sequence[PastLife], time_offset: float) -> list[PastLife]:
    """A censored life that was nearly over is given the end that such lives had.

    Worn parts are removed because they are worn. Taken as plain survivors, they would make every life seem longer.
    """
    ended = [life for life in lives if life.failed]
    wear = WearMeasures.from_lives(ended)
    corrections = np.log(np.concatenate([life.remaining for life in ended])) - wear.log_first_guess(time_offset)

    def complete(life: PastLife) -> PastLife:
        last = WearMeasures.from_array(life.measures[-1])
        if life.failed or last.progress[0] < WORN_PROGRESS:
            return life
        nearest = np.argsort(np.abs(wear.progress - last.progress[0]), kind="stable")[: 2 * len(ended)]
        left = float(np.exp(last.log_first_guess(time_offset)[0] + np.median(corrections[nearest])))
        return life._replace(remaining=life.remaining + max(left - life.remaining[-1], 0.0), failed=True)

    return [complete(life) for life in lives]


def _noise(times: Floats, values: Floats) -> float:
    """The noise scale, from each value's distance to the line through its neighbours. A trend hardly changes it."""
    if len(values) < MIN_NOISE_ROWS:
        return 0.0
    spans = times[2:] - times[:-2]
    share = np.divide(times[1:-1] - times[:-2], spans, out=np.full(len(spans), 0.5), where=spans > 0)
    residuals = (values[1:-1] - (1 - share) * values[:-2] - share * values[2:]) / np.sqrt(
        1 + share**2 + (1 - share) ** 2
    )
    return float(robust_spread(residuals))


def _without_spikes(values: Floats, noise: float) -> Floats:
    """A value far outside both of its neighbours becomes the nearer one. The last has only one, and stays."""
    middle = np.median([values[:-2], values[1:-1], values[2:]], axis=0) if len(values) > 2 else values[:0]
    cleaned = values.copy()
    cleaned[1:-1] = np.where(np.abs(values[1:-1] - middle) > SPIKE_NOISES * noise, middle, values[1:-1])
    return cleaned


def _speedup(times: Floats, readings: Floats, progress: Floats, noise: float) -> float:
    """How many times steeper the latest readings are than the pace before them implied.

    It takes a lower bound of the slope of the last 3, 4, 5, ... readings, and returns the largest of these ratios.
    """
    done = progress.clip(0) + PROGRESS_FLOOR
    integral = np.r_[0, np.cumsum(np.diff(times) * (done[1:] ** 4 + done[:-1] ** 4) / 2)][::-1]
    x, y, done = (times - times[-1])[::-1], (readings - readings[-1])[::-1], done[::-1]
    count, sum_x = np.arange(1, len(x) + 1), x.cumsum()
    spread, covariance = (x * x).cumsum() - sum_x**2 / count, (x * y).cumsum() - sum_x * y.cumsum() / count
    recent = np.minimum.accumulate(done) > RECENT_SHARE * done[0]
    known = (count >= 3) & (spread > 0) & recent & (len(x) >= MIN_NOISE_ROWS)
    slopes = (covariance[known] - SLOPE_ERRORS * noise * np.sqrt(spread[known])) / spread[known]
    return float((slopes * 5 * integral[known] / done[known] ** 5).max(initial=0.0))


def _local_lines(times: Floats, values: Floats, half_width: int) -> Floats:
    """At each time, the weighted least-squares line through the values up to `half_width` rows from it."""
    kernel = 1 - (np.arange(-half_width, half_width + 1) / (half_width + 1)) ** 2
    x = times * len(times) / (times[-1] or 1.0)
    total, mean_x, mean_xx, mean_y, mean_xy = (
        np.convolve(term, kernel)[half_width:-half_width] for term in (np.ones(len(x)), x, x * x, values, x * values)
    )
    mean_x, mean_xx, mean_y, mean_xy = (weighted_sum / total for weighted_sum in (mean_x, mean_xx, mean_y, mean_xy))
    slope = (mean_xy - mean_x * mean_y) / (mean_xx - mean_x**2 + 0.3)  # a little damped, for rows at one time
    return mean_y + slope * (x - mean_x)
