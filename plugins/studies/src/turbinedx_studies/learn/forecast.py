"""Forecasts from what `learn` wrote: which of its models suits an asset, and the life that it gives."""

import hashlib
from pathlib import Path

import numpy as np

from turbinedx.host import Catalog, build_component
from turbinedx.plugin import (
    FAN_LEVELS,
    SECONDS,
    Clock,
    Floats,
    InputError,
    Learner,
    LearntLife,
    Outlook,
    Trend,
    Unlike,
    fold,
)
from turbinedx.results import number
from turbinedx_studies.learn.file import FINE_SHARES, LEARN_AGAIN, LearntModel, LearntTrend, chances, parse_file
from turbinedx_studies.learn.wording import lives_text

THRESHOLD_MARGIN = 0.05  # of the way to the threshold
FAN_POINTS = 60


class LearntFileForecaster:
    """The core's `LearntForecaster`, for a file that `learn` wrote."""

    def __init__(self, path: Path, catalog: Catalog) -> None:
        try:
            text = path.read_bytes()
        except OSError as error:
            raise InputError(f"{path}: cannot be read ({error.strerror}). `turbinedx learn` writes it.") from None
        self.path, self.digest, self.content = path, hashlib.sha256(text).hexdigest(), parse_file(text, path)
        trend, lifetimes = self.content.trend, self.content.lifetimes
        self.trend_learner = self._learner(trend.model, catalog) if trend and trend.model else None
        self.age_learner = self._learner(lifetimes, catalog) if lifetimes else None
        self.rising = trend.rising if trend and trend.model else None
        self.by_age = self.age_learner is not None
        self.watches_course = bool(self.trend_learner and self.trend_learner.watches_course)

    def check_fits(self, direction: str, clock: Clock, column: str, unit: str) -> None:
        """Refuse a file that was learnt from other data."""
        name, learnt = self.path.name, self.content.trend
        if (self.content.time == "steps") != (clock.kind == "steps"):
            ours, theirs = ("no unit", "one") if clock.kind == "steps" else ("a unit", "none")
            raise InputError(
                f"the data's times have {ours}, and those in {name} have {theirs}. Give both sources a unit."
            )
        if learnt is None:
            return
        if fold(learnt.column) != fold(column):
            raise InputError(
                f'{name} was learnt from the column "{learnt.column}", and "{column}" is tracked. '
                "Track the same column, or learn from this one."
            )
        if learnt.unit != unit:
            raise InputError(
                f"{name} was learnt from {column} in {learnt.unit or 'no unit'}, and here it has {unit or 'no unit'}. "
                "Export both in one unit, and name it in both headers."
            )
        if direction == ("falling" if learnt.rising else "rising"):
            raise InputError(
                f"in the lives of {name}, {column} was {'rising' if learnt.rising else 'falling'}. "
                "Change forecast.direction, or learn from lives of this kind."
            )

    def life(
        self, trend: Trend, unread: float, degrading: bool | None, renewed: bool, samples: int, unit: str
    ) -> LearntLife:
        """An asset's remaining life. It raises `Unlike`, with the reason, if nothing in the file applies.

        The model of lifetimes applies only to a healthy asset, and that of trends to any. `degrading` is None if the
        spec's model cannot tell. The age counts from maintenance if the part was `renewed`.
        """
        learnt, lifetimes = self.content.trend, self.content.lifetimes
        trend = trend._replace(rising=learnt.rising) if learnt else trend
        if lifetimes and self.age_learner and degrading is False:
            life, scale = self._life(lifetimes, self.age_learner, trend, samples, 0.0), SECONDS.get(unit, 1.0)
            origin = "maintenance" if renewed else "the first row (if it is older, add its start to `maintenance`)"
            basis = f"{life.basis}, for an age of {number(trend.age / scale)} {unit} since {origin}"
            if trend.age + np.quantile(life.outlook.lives, 0.95) > lifetimes.longest:
                basis += f". Past {number(lifetimes.longest / scale)} {unit}, the oldest of them, it is extrapolated"
            return life._replace(basis=basis)
        if learnt and learnt.model and self.trend_learner:
            check_threshold(learnt, trend.threshold)
            life = self._life(learnt.model, self.trend_learner, trend, samples, unread)
            if degrading and np.median(life.outlook.lives) > (learnt.model.max_life_when_degrading or np.inf):
                raise Unlike("its level has begun to move, and too few past lives show what follows from here")
            return life
        if lifetimes:
            raise Unlike("the fleet's lifetimes serve only an asset that is seen to be healthy")
        raise Unlike(f"nothing was learnt, since {learnt.why if learnt else 'too few parts had failed'}")

    def _learner(self, model: LearntModel, catalog: Catalog) -> Learner:
        learner = build_component(catalog, "learner", model.learner, str(self.path))
        if learner.state_version != model.learner_version:
            raise InputError(
                f'{self.path} was written by another version of the learner "{learner.name}". {LEARN_AGAIN}'
            )
        return learner

    def _life(self, model: LearntModel, learner: Learner, trend: Trend, samples: int, unread: float) -> LearntLife:
        """`unread` is the time since the latest reading."""
        shares = np.r_[FINE_SHARES, (np.arange(samples) + 0.5) / samples]
        quantiles = model.lives(learner, learner.measure(trend), shares, trend.step)
        fine, lives = quantiles[: len(FINE_SHARES)], quantiles[len(FINE_SHARES) :] - unread
        if lives[len(lives) // 20] <= 0:
            raise Unlike("its life may have ended since the latest reading")
        basis = f"learnt by {learner.name} from {lives_text(model.failed, model.censored)}"
        basis += " (simulated)" if self.content.simulated else ""

        def chance(period: float) -> float:
            return float(chances(fine, period + unread))

        return LearntLife(_outlook(lives.clip(0), trend), chance, learner.name, learner.by_age, model.failed, basis)


def check_threshold(tracked: LearntTrend, threshold: float) -> None:
    low, high = tracked.thresholds
    margin = max(THRESHOLD_MARGIN * tracked.travel, (high - low) / 2)
    if not low - margin <= threshold <= high + margin:
        known = f"{low:g}" if low == high else f"{low:g} to {high:g}"
        raise Unlike(f"its threshold is {threshold:g}, and that of the past lives was {known}")


def _outlook(lives: Floats, trend: Trend) -> Outlook:
    """A learner gives no path, so the fan is straight lines to the times at which the threshold is reached."""
    ends = np.quantile(lives, FAN_LEVELS)
    offsets = np.union1d(np.linspace(0, ends[-1], FAN_POINTS), ends)
    level = trend.levels[-1]
    fan = np.sort(level + (trend.threshold - level) * (offsets[:, None] / ends).clip(max=1), axis=1)
    return Outlook(lives, offsets, fan[:, 1], fan)
