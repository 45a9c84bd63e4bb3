"""The work of `learn`: from a spec's lives or a table of lifetimes to a lesson, with what to tell of it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from turbinedx.host import Plan, Runner, explain_error
from turbinedx.plugin import SECONDS, Context, Figure, Floats, Learner, Table
from turbinedx.results import number
from turbinedx_studies.documents import Candidate
from turbinedx_studies.learn.cross_validation import LEAST_LIVES, Trial, Tried, choose
from turbinedx_studies.learn.figures import lives_figure, trial_figures
from turbinedx_studies.learn.file import LearntModel, LearntTrend
from turbinedx_studies.learn.lifetime_table import SCALES, Lifetimes
from turbinedx_studies.learn.lifetimes import checked_figure, failures_to_expect, learn_lifetimes
from turbinedx_studies.learn.past_lives import Fleet
from turbinedx_studies.learn.wording import lives_text


def _empty_summary() -> dict[str, Any]:
    return {"findings": [], "lives": [], "candidates": []}


@dataclass
class Training:
    plan: Plan
    context: Context
    summary: dict[str, Any] = field(default_factory=_empty_summary)
    figures: list[Figure] = field(default_factory=list)

    def from_trends(self, tables: Mapping[str, Table], learners: Sequence[Learner], runner: Runner) -> LearntTrend:
        fleet, forecast = Fleet.of(self.plan, tables, self.context), self.plan.spec.forecast
        assert forecast is not None
        unit = forecast.unit or next(iter(tables.values())).clock.life_unit
        scale, ended = SECONDS.get(unit, 1.0), sum(bool(life.scored) for life in fleet.lives)
        lives = lives_text(ended, sum(not life.failed for life in fleet.lives))
        self.summary["lives"] = fleet.spans
        self.figures.append(lives_figure(fleet, scale, unit))
        if ended < LEAST_LIVES:
            return self._nothing(fleet, f"there were too few lives: {lives}, and {LEAST_LIVES} must have ended")
        trial = Trial.of(self.plan, tables, fleet.lives, runner)
        default, others = trial.baseline(), [self._attempt(trial, learner) for learner in learners]
        best, scored = choose(default, others), trial.compared & trial.points.scored
        self.summary["candidates"] = [each.about for each in (default, *others)]
        life = trial.points.life[scored]
        self.figures[:0] = trial_figures([default, *others], life, trial.points.true[scored] / scale, unit)
        if best.lesson is None:
            return self._nothing(fleet, f"no learner was calibrated and clearly better than the default on {lives}")
        ours, theirs = best.about, default.about
        self.summary["findings"].append(
            f"Kept {ours['learner']}, learnt from {lives}. On {len(set(life))} lives that were left out in turn, its "
            f"loss was {ours['loss']:.3f} against the default's {theirs['loss']:.3f}, and its 90% interval held the "
            f"true life {ours['coverage']:.0%} of the time."
        )
        return fleet.tracked.model_copy(update={"model": best.lesson})

    def from_lifetimes(self, table: Lifetimes, learner: Learner, periods: Floats) -> LearntModel | None:
        failed = int(table.counts[table.failed].sum())
        lives, scale = lives_text(failed, int(table.counts.sum()) - failed), SCALES[table.unit]
        if failed < LEAST_LIVES or table.failed.sum() < 2:
            self.summary["findings"].append(
                f"Nothing was learnt from the lifetimes, so the default stays in place. The table has {lives}, and "
                f"{LEAST_LIVES} must have ended, at more than one age."
            )
            return None
        if table.failed.all():
            self.context.warn(
                "the table has no survivors. If any part is still running, add it, or lives are too short."
            )
        lesson = learn_lifetimes(learner, table)
        self.summary["findings"].append(
            f"Learnt by {learner.name} from {lives}; the oldest was {number(lesson.longest / scale, 4)} {table.unit}. "
            + learner.describe(lesson.learnt, scale, table.unit)
        )
        self.summary["lifetimes"] = {
            "learner": learner.name,
            "failed": failed,
            "censored": lesson.censored,
        } | lesson.learnt
        self.summary["expected_failures"] = failures_to_expect(learner, lesson, table, periods)
        self.figures.append(checked_figure(learner, lesson, table, self.context))
        return lesson

    def _nothing(self, fleet: Fleet, why: str) -> LearntTrend:
        self.summary["findings"].append(f"Nothing was learnt, since {why}. The file leaves the default in place.")
        return fleet.tracked.model_copy(update={"why": why})

    def _attempt(self, trial: Trial, learner: Learner) -> Tried:
        """One learner's failure does not stop the others."""
        try:
            return trial.attempt(learner)
        except Exception as error:
            self.context.warn(str(explain_error(error, self.plan, f'learner "{learner.name}"')))
            nothing: Any = dict.fromkeys(("loss", "coverage", "premature", "width", "declined"))
            about: Candidate = nothing | {"learner": learner.name, "kept": False, "outcome": "failed; see the warning"}
            return Tried(about, np.empty((0, 3)))
