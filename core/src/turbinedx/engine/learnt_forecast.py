"""Forecasts from what `learn` wrote: which lesson suits an asset, and the life that it gives."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from turbinedx.data.clock import SECONDS, Clock
from turbinedx.data.table import fold
from turbinedx.data.types import Floats
from turbinedx.data.wording import lives_text, number
from turbinedx.engine.life import LifeState
from turbinedx.errors import InputError
from turbinedx.roles.learner import Learner, Trend, Unlike
from turbinedx.roles.outlook import FAN_LEVELS, Outlook
from turbinedx.spec.learnt import Learnt, Lesson, Tracked
from turbinedx.spec.schema import Forecast

LOG_ODDS = np.linspace(-18, 9, 271)  # chances are read off these quantiles, so that a small one is right too
FINE_SHARES = 1 / (1 + np.exp(-LOG_ODDS))
THRESHOLD_MARGIN = 0.05  # of the way to the threshold
FAN_POINTS = 60


class LearntLife(NamedTuple):
    """`chance` is that of an end within a time. `basis` is for the verdict."""

    outlook: Outlook
    chance: Callable[[float], float]
    method: str
    by_age: bool
    failed: int
    basis: str


def chances(fine_lives: Floats, periods: Floats | float) -> Floats:
    """The chance of an end within each period, from the quantiles at `FINE_SHARES`."""
    odds = np.interp(np.log(periods), np.log(fine_lives), LOG_ODDS, left=-np.inf, right=np.inf)
    return 1 / (1 + np.exp(-odds))


def check_fits(learnt: Learnt, settings: Forecast, clock: Clock, column: str, unit: str) -> None:
    """Refuse a file that was learnt from other data."""
    name, tracked = learnt.path.name, learnt.content.trend
    if (learnt.content.time == "steps") != (clock.kind == "steps"):
        ours, theirs = ("no unit", "one") if clock.kind == "steps" else ("a unit", "none")
        raise InputError(f"the data's times have {ours}, and those in {name} have {theirs}. Give both sources a unit.")
    if tracked is None:
        return
    if fold(tracked.column) != fold(column):
        raise InputError(
            f'{name} was learnt from the column "{tracked.column}", and "{column}" is tracked. '
            "Track the same column, or learn from this one."
        )
    if tracked.unit != unit:
        raise InputError(
            f"{name} was learnt from {column} in {tracked.unit or 'no unit'}, and here it has {unit or 'no unit'}. "
            "Export both in one unit, and name it in both headers."
        )
    if settings.direction == ("falling" if tracked.rising else "rising"):
        raise InputError(
            f"in the lives of {name}, {column} was {'rising' if tracked.rising else 'falling'}. "
            "Change forecast.direction, or learn from lives of this kind."
        )


def learnt_life(
    learnt: Learnt, life: LifeState, settings: Forecast, worried: bool | None, renewed: float | None, unit: str
) -> LearntLife:
    """Lifetimes serve a healthy asset, and trends any. `Unlike` says why neither does.

    `worried` is whether the model sees degradation or a short life, or None if it cannot tell. `renewed` is the time
    of the latest maintenance, if there was any.
    """
    assert life.row is not None
    tracked, lifetimes, now = learnt.content.trend, learnt.content.lifetimes, life.row.time
    age = now - (life.start if renewed is None else renewed)
    trend = life.trend.trend(settings.threshold, tracked.rising if tracked else life.rising, age)
    if lifetimes and learnt.by_age and worried is False:
        found = _life(learnt, lifetimes, learnt.by_age, trend, settings.samples, 0.0)
        scale = SECONDS.get(unit, 1.0)
        origin = "the first row (if it is older, add its start to `maintenance`)" if renewed is None else "maintenance"
        basis = f"{found.basis}, for an age of {number(age / scale)} {unit} since {origin}"
        if age + np.quantile(found.outlook.lives, 0.95) > lifetimes.longest:
            basis += f". Past {number(lifetimes.longest / scale)} {unit}, the oldest of them, it is extrapolated"
        return found._replace(basis=basis)
    if tracked and tracked.lesson and learnt.by_trend:
        check_threshold(tracked, settings.threshold)
        found = _life(learnt, tracked.lesson, learnt.by_trend, trend, settings.samples, now - life.trend.latest)
        if worried and np.median(found.outlook.lives) > (tracked.lesson.longest_worried or np.inf):
            raise Unlike("its level has begun to move, and too few past lives show what follows from here")
        return found
    if lifetimes:
        raise Unlike("the fleet's lifetimes serve only an asset that is seen to be healthy")
    raise Unlike(f"nothing was learnt, since {tracked.why if tracked else 'too few parts had failed'}")


def check_threshold(tracked: Tracked, threshold: float) -> None:
    low, high = tracked.thresholds
    margin = max(THRESHOLD_MARGIN * tracked.travel, (high - low) / 2)
    if not low - margin <= threshold <= high + margin:
        known = f"{low:g}" if low == high else f"{low:g} to {high:g}"
        raise Unlike(f"its threshold is {threshold:g}, and that of the past lives was {known}")


def _life(learnt: Learnt, lesson: Lesson, learner: Learner, trend: Trend, samples: int, unread: float) -> LearntLife:
    """`unread` is the time since the latest reading."""
    shares = np.r_[FINE_SHARES, (np.arange(samples) + 0.5) / samples]
    found = lesson.lives(learner, learner.measure(trend), shares, trend.step)
    fine, lives = found[: len(FINE_SHARES)], found[len(FINE_SHARES) :] - unread
    if lives[len(lives) // 20] <= 0:
        raise Unlike("its life may have ended since the latest reading")
    basis = f"learnt by {learner.name} from {lives_text(lesson.failed, lesson.censored)}"
    basis += " (simulated)" if learnt.content.simulated else ""

    def chance(period: float) -> float:
        return float(chances(fine, period + unread))

    return LearntLife(_outlook(lives.clip(0), trend), chance, learner.name, learner.by_age, lesson.failed, basis)


def _outlook(lives: Floats, trend: Trend) -> Outlook:
    """A learner gives no path, so the fan is straight lines to the times at which the threshold is reached."""
    ends = np.quantile(lives, FAN_LEVELS)
    offsets = np.union1d(np.linspace(0, ends[-1], FAN_POINTS), ends)
    level = trend.levels[-1]
    fan = np.sort(level + (trend.threshold - level) * (offsets[:, None] / ends).clip(max=1), axis=1)
    return Outlook(lives, offsets, fan[:, 1], fan)
