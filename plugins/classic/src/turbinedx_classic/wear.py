"""How far a life has come and how fast, which is what the learners of this plugin go by."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from turbinedx.plugin import Floats, Learner, PastLife, Trend, Unlike, robust_spread

ACCURACY = 0.03  # noisy readings are smoothed over enough of them to know progress this well
SPIKE_NOISES, SLOPE_ERRORS = 6.0, 3.0
RECENT = 0.65  # a spurt is looked for since the life had this share of its present progress
NOISE_ROWS = 5  # fewer show no noise
FLOOR = 0.03  # less progress counts as none, so that a healthy life's pace is its age
POWERS = np.array([1, 4, 16])
GRID_POINTS = 200
LEAST_TIME = 0.005  # of the usual life; it is added to every time, so that a first reading has a logarithm
LEAST_DONE, LEAST_LEFT = 0.1, 0.07  # likewise, of progress
NEARLY_OVER = 0.6


class Wear(NamedTuple):
    """Each field is a number, or has one for each of several moments.

    progress  0 at the opening level, and 1 at the threshold
    travel    the distance between those two, in the column's unit
    noise     of one reading, in progress
    surprise  how far the last three readings lie ahead of the smoothed trend, in noises
    spurt     how many times steeper the latest readings are than the life was before them, beyond noise
    setback   how far progress has fallen back from its highest
    age       the time since the first reading
    slow, pace, quick  the integral over time of (progress then / progress now) to the powers 1, 4 and 16. For a
              steady rise these are 1/2, 1/5 and 1/17 of its time, so they stand for slopes over long and short spans.
    """

    progress: Floats
    travel: Floats
    noise: Floats
    surprise: Floats
    spurt: Floats
    setback: Floats
    age: Floats
    slow: Floats
    pace: Floats
    quick: Floats

    @classmethod
    def of(cls, measures: Floats) -> "Wear":
        return cls(*np.atleast_2d(measures).T)

    @classmethod
    def of_lives(cls, lives: Sequence[PastLife]) -> "Wear":
        return cls.of(np.vstack([life.measures for life in lives]))

    def log_times(self, least: float) -> Floats:
        """Of the age and the three paces, shaped (moments, 4)."""
        return np.log(np.column_stack([self.age, self.slow, self.pace, self.quick]) + least)

    def log_stage(self) -> tuple[Floats, Floats]:
        """Of the progress that is done, and that is left."""
        progress = self.progress.clip(0, 1)
        return np.log(progress + LEAST_DONE), np.log(1 - progress + LEAST_LEFT)

    def log_guess(self, least: float) -> Floats:
        """Log life if the slope stayed, but for a constant. Learners only correct this guess."""
        done, left = self.log_stage()
        return np.log(self.pace + least) + left - done

    def traits(self, least: float) -> Floats:
        """What tells two lives apart at the same progress: travel, pace, and the shape so far. Shaped (moments, 5)."""
        times = self.log_times(least)
        return np.column_stack([np.log(self.travel), times[:, 2], -np.diff(times)])


class WearLearner(Learner):
    """A learner that goes by `Wear`."""

    watches_course = True

    def measure(self, trend: Trend) -> Floats:
        times = trend.times
        gaps = (trend.threshold - trend.levels) * (1 if trend.rising else -1)
        noise = _noise(times, gaps)
        gaps = _without_spikes(gaps, noise)
        if (first := float(np.median(gaps[:5]))) <= 0:
            raise Unlike("it began at the threshold, or past it")
        rows = min((noise / first / ACCURACY) ** 2, len(gaps) / 2)
        smooth = _local_lines(times, gaps, round(rows)) if rows >= 1.5 else gaps
        if (travel := float(gaps[: max(1, int(rows))].mean())) <= 0:
            raise Unlike("it began at the threshold, or past it")
        progress = 1 - smooth / travel
        grid = np.linspace(0, times[-1], max(GRID_POINTS, len(times)))
        shares = (np.interp(grid, times, progress).clip(0) + FLOOR) / (max(progress[-1], 0) + FLOOR)
        paces = np.trapezoid(shares.clip(max=1) ** POWERS[:, None], grid)
        surprise = np.median((smooth - gaps)[-3:]) / noise if noise else 0.0
        spurt = _spurt(times, 1 - gaps / travel, progress, noise / travel)
        setback = progress.max() - progress[-1]
        return np.array([progress[-1], travel, noise / travel, surprise, spurt, setback, times[-1], *paces])


def least_time(lives: Sequence[PastLife]) -> float:
    return LEAST_TIME * float(np.median([life.remaining[0] for life in lives if life.failed]))


def completed(lives: Sequence[PastLife], least: float) -> list[PastLife]:
    """A censored life that was nearly over is given the end that such lives had.

    Worn parts are removed because they are worn. Taken as plain survivors, they would make every life seem longer.
    """
    ended = [life for life in lives if life.failed]
    wear = Wear.of_lives(ended)
    corrections = np.log(np.concatenate([life.remaining for life in ended])) - wear.log_guess(least)

    def complete(life: PastLife) -> PastLife:
        last = Wear.of(life.measures[-1])
        if life.failed or last.progress[0] < NEARLY_OVER:
            return life
        nearest = np.argsort(np.abs(wear.progress - last.progress[0]), kind="stable")[: 2 * len(ended)]
        left = float(np.exp(last.log_guess(least)[0] + np.median(corrections[nearest])))
        return life._replace(remaining=life.remaining + max(left - life.remaining[-1], 0.0), failed=True)

    return [complete(life) for life in lives]


def _noise(times: Floats, values: Floats) -> float:
    """From how far each value lies off the line through its neighbours, which a trend hardly changes."""
    if len(values) < NOISE_ROWS:
        return 0.0
    spans = times[2:] - times[:-2]
    share = np.divide(times[1:-1] - times[:-2], spans, out=np.full(len(spans), 0.5), where=spans > 0)
    off = (values[1:-1] - (1 - share) * values[:-2] - share * values[2:]) / np.sqrt(1 + share**2 + (1 - share) ** 2)
    return float(robust_spread(off))


def _without_spikes(values: Floats, noise: float) -> Floats:
    """A value far outside both of its neighbours becomes the nearer one. The last has only one, and stays."""
    middle = np.median([values[:-2], values[1:-1], values[2:]], axis=0) if len(values) > 2 else values[:0]
    cleaned = values.copy()
    cleaned[1:-1] = np.where(np.abs(values[1:-1] - middle) > SPIKE_NOISES * noise, middle, values[1:-1])
    return cleaned


def _spurt(times: Floats, readings: Floats, progress: Floats, noise: float) -> float:
    """Over the last 3, 4, 5, ... readings: a lower bound of their slope, over what the pace before them implied."""
    done = progress.clip(0) + FLOOR
    integral = np.r_[0, np.cumsum(np.diff(times) * (done[1:] ** 4 + done[:-1] ** 4) / 2)][::-1]
    x, y, done = (times - times[-1])[::-1], (readings - readings[-1])[::-1], done[::-1]
    count, sum_x = np.arange(1, len(x) + 1), x.cumsum()
    spread, covariance = (x * x).cumsum() - sum_x**2 / count, (x * y).cumsum() - sum_x * y.cumsum() / count
    recent = np.minimum.accumulate(done) > RECENT * done[0]
    known = (count >= 3) & (spread > 0) & recent & (len(x) >= NOISE_ROWS)
    slopes = (covariance[known] - SLOPE_ERRORS * noise * np.sqrt(spread[known])) / spread[known]
    return float((slopes * 5 * integral[known] / done[known] ** 5).max(initial=0.0))


def _local_lines(times: Floats, values: Floats, reach: int) -> Floats:
    """At each time, the weighted least-squares line through the values up to `reach` rows from it."""
    kernel = 1 - (np.arange(-reach, reach + 1) / (reach + 1)) ** 2
    x = times * len(times) / (times[-1] or 1.0)
    total, mean_x, mean_xx, mean_y, mean_xy = (
        np.convolve(each, kernel)[reach:-reach] for each in (np.ones(len(x)), x, x * x, values, x * values)
    )
    mean_x, mean_xx, mean_y, mean_xy = (each / total for each in (mean_x, mean_xx, mean_y, mean_xy))
    slope = (mean_xy - mean_x * mean_y) / (mean_xx - mean_x**2 + 0.3)  # a little damped, for rows at one time
    return mean_y + slope * (x - mean_x)
