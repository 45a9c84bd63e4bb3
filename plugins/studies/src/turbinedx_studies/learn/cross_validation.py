"""Cross-validation of learners against the spec's own model, which is called the default.

Whole lives are left out in turn. docs/learning.md gives the rules.
"""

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
from turbinedx_studies.evaluate.scoring import LEVELS, WORST_FACTOR, covers_true_life, pinball_loss
from turbinedx_studies.learn.file import LearntModel, widened
from turbinedx_studies.learn.past_lives import LifeReadings

MIN_LIVES = 5
MAX_COMPARED_LIVES = 40  # lives on which the default is run, which is most of the cost
FOLDS = 10
MIN_COVERAGE, MAX_PREMATURE, MIN_GAIN = 0.8, 0.2, 0.1


class CheckpointArrays(NamedTuple):
    """The checkpoints of all lives, with one element for each.

    `life` and `reading` are positions. `true` is the remaining life, or for a censored life the least that it can be.
    `step` is the mean time between the readings so far.
    """

    life: Indices
    reading: Indices
    true: Floats
    scored: Mask
    failed: Mask
    step: Floats

    @classmethod
    def of(cls, lives: Sequence[LifeReadings]) -> "CheckpointArrays":
        rows = [
            (
                index,
                reading,
                life.remaining([reading])[0],
                scored,
                life.failed,
                (life.times[reading] - life.times[0]) / max(reading, 1),
            )
            for index, life in enumerate(lives)
            for scored, readings in ((True, life.scored), (False, life.healthy))
            for reading in readings
        ]
        return cls(*map(np.array, zip(*rows, strict=True)))


class CandidateResult(NamedTuple):
    """How one candidate did, and the `model` that it learnt from all lives.

    `ratios` are its three quantiles divided by the true life, at the scored checkpoints of the compared lives.
    """

    candidate: Candidate
    ratios: Floats
    model: LearntModel | None = None


@dataclass
class CrossValidation:
    """Scores learners and the default on the same checkpoints.

    `compared` marks the checkpoints at which the default was run. There, `default` has its three quantiles, and
    `condition` the condition that it gave.
    """

    lives: Sequence[LifeReadings]
    points: CheckpointArrays
    compared: Mask
    default: Floats
    condition: NDArray[np.str_]

    @classmethod
    def of(
        cls, plan: Plan, tables: Mapping[str, Table], lives: Sequence[LifeReadings], runner: Runner
    ) -> "CrossValidation":
        points, ended = CheckpointArrays.of(lives), [index for index, life in enumerate(lives) if life.scored]
        chosen = np.array(ended)[
            np.linspace(0, len(ended) - 1, min(len(ended), MAX_COMPARED_LIVES)).round().astype(int)
        ]
        compared = np.isin(points.life, chosen)
        places = [
            (lives[life].asset, int(lives[life].positions[reading]))
            for life, reading in zip(points.life[compared], points.reading[compared], strict=True)
        ]
        default, condition = np.full((len(compared), 3), np.nan), np.full(len(compared), "", "U20")
        default[compared], condition[compared] = _default_forecasts(plan, tables, places, runner)
        return cls(lives, points, compared, default, condition)

    @property
    def degrading(self) -> Mask:
        """The checkpoints at which the default saw degradation, or gave a life without judging health."""
        return np.isin(self.condition, ["degrading", "forecast"])

    @property
    def max_life_when_degrading(self) -> float:
        """A learnt median life above this is rejected at a checkpoint where the default sees degradation."""
        return 2 * float(np.quantile(self.points.true[self.degrading | self.points.scored], 0.98))

    def score_default(self) -> CandidateResult:
        return self._scored(None, self.default, None)

    def score_learner(self, learner: Learner) -> CandidateResult:
        """Score a learner. Each life is forecast by a model that is learnt, and widened, on the other folds."""
        points, measured = self.points, [life.measured(learner) for life in self.lives]
        past = [life.past(by_reading) for life, by_reading in zip(self.lives, measured, strict=True)]
        # The folds are stratified: each gets an equal share of the ended lives, and of the censored ones.
        folds = np.argsort(np.argsort([not life.failed for life in self.lives], kind="stable")) % FOLDS
        unwidened = np.full((len(points.life), 3), np.nan)
        for fold in np.unique(folds):
            model = LearntModel.of(
                learner, [life for life, life_fold in zip(past, folds, strict=True) if life and life_fold != fold]
            )
            for point in np.flatnonzero(folds[points.life] == fold):
                with suppress(Unlike):
                    if (measures := measured[points.life[point]].get(points.reading[point])) is not None:
                        unwidened[point] = model.lives(learner, measures, LEVELS, 0.0)
        unwidened[self.degrading & (unwidened[:, 1] > self.max_life_when_degrading)] = np.nan
        lives = unwidened.copy()
        for fold in np.unique(folds):
            in_fold = folds[points.life] == fold
            lives[in_fold] = widened(
                unwidened[in_fold],
                unwidened[in_fold, 1:2],
                LEVELS,
                self._widening(unwidened, ~in_fold),
                points.step[in_fold, None],
            )
        default_only = ["at-threshold"] if learner.watches_course else ["at-threshold", "withheld"]
        declined = np.isnan(unwidened[:, 1]) | np.isin(self.condition, default_only)
        lives[declined] = self.default[declined]
        model = LearntModel.of(learner, [life for life in past if life])
        widening = self._widening(unwidened, np.ones(len(unwidened), bool))
        model = model.model_copy(update={"widening": widening, "max_life_when_degrading": self.max_life_when_degrading})
        result = self._scored(learner.name, lives, float(declined[self.compared].mean()))
        result.candidate["outcome"] = self._rejection_reason(result, lives)
        return result._replace(model=model)

    def _widening(self, unwidened: Floats, among: Mask) -> tuple[float, float]:
        """The factors that widen the lower and the upper half of the interval, so that 5% fall outside each.

        They are never under 1. The upper half must also cover the rows before the onset, and so must the lower half
        where the default saw degradation. With few lives the spread is itself uncertain, so both grow as Student's t
        does.
        """
        from scipy.special import ndtri, stdtrit

        points, among = self.points, among & ~np.isnan(unwidened[:, 1])
        log_error = np.log(points.true / unwidened[:, 1])
        below, above = (
            side * log_error / np.maximum(side * np.log(unwidened[:, 1 + side] / unwidened[:, 1]), 1e-3)
            for side in (-1, 1)
        )

        def needed(errors: Floats, group: Mask, share: float) -> float:
            return max(1.0, float(np.quantile(errors[among & group], share))) if (among & group).any() else 1.0

        healthy = (needed(above, ~points.scored & (points.failed == failed), 0.9) for failed in (True, False))
        student_factor = stdtrit(max(len(set(points.life[among & points.scored])), 2) - 1, 0.95) / ndtri(0.95)
        early = needed(below, ~points.scored & self.degrading, 0.9)
        sides = max(needed(below, points.scored, 0.95), early), max(needed(above, points.scored, 0.95), *healthy)
        return round(float(student_factor * sides[0]), 3), round(float(student_factor * sides[1]), 3)

    def _scored(self, name: str | None, lives: Floats, declined: float | None) -> CandidateResult:
        points, ratios = self.points, lives / self.points.true[:, None]
        scored, healthy = ratios[self.compared & points.scored], ratios[self.compared & ~points.scored]
        bounded = scored.clip(1 / WORST_FACTOR, WORST_FACTOR)
        given = np.isfinite(scored[:, 0]) & (scored[:, 0] > 0)
        candidate = Candidate(
            learner=name,
            loss=float(pinball_loss(scored).mean()),
            coverage=float(covers_true_life(scored).mean()),
            premature=float(np.mean(healthy[:, 2] < 1)) if len(healthy) else 0.0,
            width=float(np.median(bounded[given, 2] / bounded[given, 0])) if given.any() else None,
            declined=declined,
            kept=False,
            outcome="",
        )
        return CandidateResult(candidate, scored)

    def _rejection_reason(self, result: CandidateResult, lives: Floats) -> str:
        """Why a candidate cannot be kept, or "" if it can."""
        from scipy.special import stdtrit

        points, default = self.points, self.score_default().ratios
        loss, default_loss = pinball_loss(result.ratios).mean(axis=1), pinball_loss(default).mean(axis=1)
        life = points.life[self.compared & points.scored]
        gains = np.array([(default_loss - loss)[life == index].mean() for index in np.unique(life)])
        given = np.isfinite(default[:, 0])  # a gain must not come only from rows at which the default says nothing
        if loss.mean() >= default_loss.mean() or (given.any() and loss[given].mean() > default_loss[given].mean()):
            return "no better than the default"
        chance_gain = stdtrit(len(gains) - 1, 0.95) * gains.std(ddof=1) / math.sqrt(len(gains))
        if gains.mean() < max(chance_gain, MIN_GAIN * default_loss.mean()):
            return "no clear gain"
        if covers_true_life(result.ratios).mean() < MIN_COVERAGE:
            return "its intervals miss too often"
        survived = ~points.failed & ~np.isnan(lives[:, 2])
        outlived = np.mean(lives[survived, 2] < points.true[survived]) if survived.any() else 0.0
        premature = max(result.candidate["premature"] or 0.0, float(outlived))
        return "it gives healthy rows short lives" if premature > MAX_PREMATURE else ""


def choose_best(default: CandidateResult, others: Sequence[CandidateResult]) -> CandidateResult:
    """Mark the eligible candidate with the least loss as kept, or else the default, and return it."""
    eligible = [result for result in others if not result.candidate["outcome"]]
    best = min(eligible, key=lambda result: result.candidate["loss"] or 0.0, default=default)
    for result in eligible:
        result.candidate["outcome"] = "better than the default"
    best.candidate.update({"kept": True, "outcome": "kept"})
    return best


def _default_forecasts(
    plan: Plan, tables: Mapping[str, Table], places: Sequence[tuple[str, int]], runner: Runner
) -> tuple[Floats, list[str]]:
    """The default's three quantiles, in seconds or steps, and its condition, at each asset and position."""
    wanted: dict[str, list[int]] = {}
    for asset, position in places:
        wanted.setdefault(asset, []).append(position)
    rows = {asset: tables[asset].rows[positions].tolist() for asset, positions in wanted.items()}
    cut = {asset: tables[asset].take(slice(max(positions) + 1)) for asset, positions in wanted.items()}
    by_row: dict[tuple[str, int], Forecast] = {}
    for result in runner.run(plan, cut, forecast_at=rows, figures=False, model_only=True):
        if result.error:
            raise result.exception()
        by_row |= {(result.asset, forecast["row"]): forecast for forecast in result.forecasts}
    forecasts = [by_row[asset, int(tables[asset].rows[position])] for asset, position in places]
    lives = np.array([(forecast["p05"], forecast["p50"], forecast["p95"]) for forecast in forecasts], float)
    lives *= np.array([[SECONDS.get(forecast["unit"], 1.0)] for forecast in forecasts])
    return np.nan_to_num(lives, nan=np.inf), [forecast["condition"] for forecast in forecasts]
