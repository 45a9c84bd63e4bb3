"""Trying learners against the spec's own model, with whole lives left out. docs/learning.md gives the rules."""

import math
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from turbinedx.host import Plan, Runner
from turbinedx.plugin import SECONDS, Floats, Forecast, Indices, Learner, Mask, Table, Unlike
from turbinedx_studies.documents import Candidate
from turbinedx_studies.evaluate.scoring import LEVELS, WORST_FACTOR, held, pinball
from turbinedx_studies.learn.file import LearntModel, widened
from turbinedx_studies.learn.past_lives import Lived

LEAST_LIVES = 5
MOST_COMPARED = 40  # lives on which the default is run, which is most of the cost
FOLDS = 10
LEAST_COVERAGE, MOST_PREMATURE, LEAST_GAIN = 0.8, 0.2, 0.1


class CheckpointArrays(NamedTuple):
    """All lives' checkpoints. For a censored life, `true` is the least that it lasted."""

    life: Indices
    reading: Indices
    true: Floats
    scored: Mask
    failed: Mask
    step: Floats

    @classmethod
    def of(cls, lives: Sequence[Lived]) -> "CheckpointArrays":
        rows = [
            (index, at, life.remaining([at])[0], scored, life.failed, (life.times[at] - life.times[0]) / max(at, 1))
            for index, life in enumerate(lives)
            for scored, some in ((True, life.scored), (False, life.healthy))
            for at in some
        ]
        return cls(*map(np.array, zip(*rows, strict=True)))


class Tried(NamedTuple):
    """`ratios` are the three quantiles over the true life, at the checkpoints of the compared lives."""

    about: Candidate
    ratios: Floats
    lesson: LearntModel | None = None


@dataclass
class Trial:
    """`default` has the model's quantiles at each point of the `compared` lives, and `condition` its conditions."""

    lives: Sequence[Lived]
    points: CheckpointArrays
    compared: Mask
    default: Floats
    condition: NDArray[np.str_]

    @classmethod
    def of(cls, plan: Plan, tables: Mapping[str, Table], lives: Sequence[Lived], runner: Runner) -> "Trial":
        points, ended = CheckpointArrays.of(lives), [index for index, life in enumerate(lives) if life.scored]
        chosen = np.array(ended)[np.linspace(0, len(ended) - 1, min(len(ended), MOST_COMPARED)).round().astype(int)]
        compared = np.isin(points.life, chosen)
        places = [
            (lives[life].asset, int(lives[life].positions[reading]))
            for life, reading in zip(points.life[compared], points.reading[compared], strict=True)
        ]
        default, condition = np.full((len(compared), 3), np.nan), np.full(len(compared), "", "U20")
        default[compared], condition[compared] = _by_default(plan, tables, places, runner)
        return cls(lives, points, compared, default, condition)

    @property
    def worrying(self) -> Mask:
        """Where the model saw degradation, or gave a short life all the same."""
        return np.isin(self.condition, ["degrading", "forecast"])

    @property
    def max_life_when_degrading(self) -> float:
        """A median life over this is not believed of an asset that worries the model."""
        return 2 * float(np.quantile(self.points.true[self.worrying | self.points.scored], 0.98))

    def baseline(self) -> Tried:
        return self._scored(None, self.default, None)

    def attempt(self, learner: Learner) -> Tried:
        """Each life is forecast by what the other folds teach, widened as the other folds ask."""
        points, measured = self.points, [life.measured(learner) for life in self.lives]
        past = [life.past(own) for life, own in zip(self.lives, measured, strict=True)]
        # Ended and censored lives are each dealt evenly.
        folds = np.argsort(np.argsort([not life.failed for life in self.lives], kind="stable")) % FOLDS
        raw = np.full((len(points.life), 3), np.nan)
        for fold in np.unique(folds):
            lesson = LearntModel.of(
                learner, [life for life, own in zip(past, folds, strict=True) if life and own != fold]
            )
            for point in np.flatnonzero(folds[points.life] == fold):
                with suppress(Unlike):
                    if (measures := measured[points.life[point]].get(points.reading[point])) is not None:
                        raw[point] = lesson.lives(learner, measures, LEVELS, 0.0)
        raw[self.worrying & (raw[:, 1] > self.max_life_when_degrading)] = np.nan
        lives = raw.copy()
        for fold in np.unique(folds):
            own = folds[points.life] == fold
            lives[own] = widened(raw[own], raw[own, 1:2], LEVELS, self._widening(raw, ~own), points.step[own, None])
        final = ["at-threshold"] if learner.watches_course else ["at-threshold", "withheld"]
        declined = np.isnan(raw[:, 1]) | np.isin(self.condition, final)
        lives[declined] = self.default[declined]
        lesson = LearntModel.of(learner, [life for life in past if life])
        widening = self._widening(raw, np.ones(len(raw), bool))
        lesson = lesson.model_copy(
            update={"widening": widening, "max_life_when_degrading": self.max_life_when_degrading}
        )
        tried = self._scored(learner.name, lives, float(declined[self.compared].mean()))
        tried.about["outcome"] = self._fault(tried, lives)
        return tried._replace(lesson=lesson)

    def _widening(self, raw: Floats, among: Mask) -> tuple[float, float]:
        """The stretch of each half of the interval that would have left 5% outside it. It never narrows.

        Rows before the onset are held to the upper half too, and to the lower one if they worried the model. With few
        lives the spread is itself in doubt, as in Student's t.
        """
        from scipy.special import ndtri, stdtrit

        points, among = self.points, among & ~np.isnan(raw[:, 1])
        miss = np.log(points.true / raw[:, 1])
        below, above = (side * miss / np.maximum(side * np.log(raw[:, 1 + side] / raw[:, 1]), 1e-3) for side in (-1, 1))

        def needed(misses: Floats, group: Mask, share: float) -> float:
            return max(1.0, float(np.quantile(misses[among & group], share))) if (among & group).any() else 1.0

        healthy = (needed(above, ~points.scored & (points.failed == failed), 0.9) for failed in (True, False))
        doubt = stdtrit(max(len(set(points.life[among & points.scored])), 2) - 1, 0.95) / ndtri(0.95)
        early = needed(below, ~points.scored & self.worrying, 0.9)
        sides = max(needed(below, points.scored, 0.95), early), max(needed(above, points.scored, 0.95), *healthy)
        return round(float(doubt * sides[0]), 3), round(float(doubt * sides[1]), 3)

    def _scored(self, name: str | None, lives: Floats, declined: float | None) -> Tried:
        points, ratios = self.points, lives / self.points.true[:, None]
        scored, healthy = ratios[self.compared & points.scored], ratios[self.compared & ~points.scored]
        bounded = scored.clip(1 / WORST_FACTOR, WORST_FACTOR)
        given = np.isfinite(scored[:, 0]) & (scored[:, 0] > 0)
        about = Candidate(
            learner=name,
            loss=float(pinball(scored).mean()),
            coverage=float(held(scored).mean()),
            premature=float(np.mean(healthy[:, 2] < 1)) if len(healthy) else 0.0,
            width=float(np.median(bounded[given, 2] / bounded[given, 0])) if given.any() else None,
            declined=declined,
            kept=False,
            outcome="",
        )
        return Tried(about, scored)

    def _fault(self, tried: Tried, lives: Floats) -> str:
        """Why a candidate cannot be kept, or nothing."""
        from scipy.special import stdtrit

        points, default = self.points, self.baseline().ratios
        loss, default_loss = pinball(tried.ratios).mean(axis=1), pinball(default).mean(axis=1)
        life = points.life[self.compared & points.scored]
        gains = np.array([(default_loss - loss)[life == each].mean() for each in np.unique(life)])
        given = np.isfinite(default[:, 0])  # a gain must not come only from rows at which the default says nothing
        if loss.mean() >= default_loss.mean() or (given.any() and loss[given].mean() > default_loss[given].mean()):
            return "no better than the default"
        luck = stdtrit(len(gains) - 1, 0.95) * gains.std(ddof=1) / math.sqrt(len(gains))
        if gains.mean() < max(luck, LEAST_GAIN * default_loss.mean()):
            return "no clear gain"
        if held(tried.ratios).mean() < LEAST_COVERAGE:
            return "its intervals miss too often"
        survived = ~points.failed & ~np.isnan(lives[:, 2])
        outlived = np.mean(lives[survived, 2] < points.true[survived]) if survived.any() else 0.0
        premature = max(tried.about["premature"] or 0.0, float(outlived))
        return "it gives healthy rows short lives" if premature > MOST_PREMATURE else ""


def choose(default: Tried, others: Sequence[Tried]) -> Tried:
    """Mark the sound candidate with the least loss as kept, or else the default."""
    sound = [each for each in others if not each.about["outcome"]]
    best = min(sound, key=lambda each: each.about["loss"] or 0.0, default=default)
    for each in sound:
        each.about["outcome"] = "better than the default"
    best.about.update({"kept": True, "outcome": "kept"})
    return best


def _by_default(
    plan: Plan, tables: Mapping[str, Table], places: Sequence[tuple[str, int]], runner: Runner
) -> tuple[Floats, list[str]]:
    """The model's quantiles at these positions of these assets, and its conditions."""
    wanted: dict[str, list[int]] = {}
    for asset, position in places:
        wanted.setdefault(asset, []).append(position)
    rows = {asset: tables[asset].rows[positions].tolist() for asset, positions in wanted.items()}
    cut = {asset: tables[asset].take(slice(max(positions) + 1)) for asset, positions in wanted.items()}
    made: dict[tuple[str, int], Forecast] = {}
    for result in runner.run(plan, cut, forecast_at=rows, figures=False, model_only=True):
        if result.error:
            raise result.exception()
        made |= {(result.asset, forecast["row"]): forecast for forecast in result.forecasts}
    found = [made[asset, int(tables[asset].rows[position])] for asset, position in places]
    lives = np.array([(each["p05"], each["p50"], each["p95"]) for each in found], float)
    lives *= np.array([[SECONDS.get(each["unit"], 1.0)] for each in found])
    return np.nan_to_num(lives, nan=np.inf), [each["condition"] for each in found]
