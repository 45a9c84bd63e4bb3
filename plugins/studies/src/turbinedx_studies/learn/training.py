"""Training for `learn`: from a spec's lives or a table of lifetimes to a model, with its findings and figures."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from turbinedx.host import Plan, Runner, explain_error
from turbinedx.plugin import SECONDS, Context, Figure, Floats, Learner, Table
from turbinedx.results import number
from turbinedx_studies.documents import Candidate
from turbinedx_studies.learn.cross_validation import MIN_LIVES, CandidateResult, CrossValidation, choose_best
from turbinedx_studies.learn.figures import lives_figure, validation_figures
from turbinedx_studies.learn.file import LearntModel, LearntTrend
from turbinedx_studies.learn.lifetime_table import SCALES, Lifetimes
from turbinedx_studies.learn.lifetimes import check_against_table, failures_to_expect, learn_lifetimes
from turbinedx_studies.learn.past_lives import PastLives
from turbinedx_studies.learn.wording import lives_text


def _empty_summary() -> dict[str, Any]:
    return {"findings": [], "lives": [], "candidates": []}


@dataclass
class Training:
    """Collects the `summary` for the run's JSON, and the `figures`, as the models are learnt."""

    plan: Plan
    context: Context
    summary: dict[str, Any] = field(default_factory=_empty_summary)
    figures: list[Figure] = field(default_factory=list)

    def from_trends(self, tables: Mapping[str, Table], learners: Sequence[Learner], runner: Runner) -> LearntTrend:
        past_lives, forecast = PastLives.of(self.plan, tables, self.context), self.plan.spec.forecast
        assert forecast is not None
        unit = forecast.unit or next(iter(tables.values())).clock.life_unit
        scale, ended = SECONDS.get(unit, 1.0), sum(bool(life.scored) for life in past_lives.lives)
        lives = lives_text(ended, sum(not life.failed for life in past_lives.lives))
        self.summary["lives"] = past_lives.spans
        self.figures.append(lives_figure(past_lives, scale, unit))
        if ended < MIN_LIVES:
            return self._nothing_learnt(
                past_lives, f"there were too few lives: {lives}, and {MIN_LIVES} must have ended"
            )
        validation = CrossValidation.of(self.plan, tables, past_lives.lives, runner)
        default, others = validation.score_default(), [self._score_learner(validation, learner) for learner in learners]
        best, scored = choose_best(default, others), validation.compared & validation.points.scored
        self.summary["candidates"] = [result.candidate for result in (default, *others)]
        life = validation.points.life[scored]
        self.figures[:0] = validation_figures([default, *others], life, validation.points.true[scored] / scale, unit)
        if best.model is None:
            return self._nothing_learnt(
                past_lives, f"no learner was calibrated and clearly better than the default on {lives}"
            )
        kept, of_default = best.candidate, default.candidate
        self.summary["findings"].append(
            f"Kept {kept['learner']}, learnt from {lives}. On {len(set(life))} lives that were left out in turn, its "
            f"loss was {kept['loss']:.3f} against the default's {of_default['loss']:.3f}, and its 90% interval held "
            f"the true life {kept['coverage']:.0%} of the time."
        )
        return past_lives.tracked.model_copy(update={"model": best.model})

    def from_lifetimes(self, table: Lifetimes, learner: Learner, periods: Floats) -> LearntModel | None:
        failed = int(table.counts[table.failed].sum())
        lives, scale = lives_text(failed, int(table.counts.sum()) - failed), SCALES[table.unit]
        if failed < MIN_LIVES or table.failed.sum() < 2:
            self.summary["findings"].append(
                f"Nothing was learnt from the lifetimes, so the default stays in place. The table has {lives}, and "
                f"{MIN_LIVES} must have ended, at more than one age."
            )
            return None
        if table.failed.all():
            self.context.warn(
                "the table has no survivors. If any part is still running, add it, or lives are too short."
            )
        model = learn_lifetimes(learner, table)
        self.summary["findings"].append(
            f"Learnt by {learner.name} from {lives}; the oldest was {number(model.longest / scale, 4)} {table.unit}. "
            + learner.describe(model.learnt, scale, table.unit)
        )
        self.summary["lifetimes"] = {
            "learner": learner.name,
            "failed": failed,
            "censored": model.censored,
        } | model.learnt
        self.summary["expected_failures"] = failures_to_expect(learner, model, table, periods)
        self.figures.append(check_against_table(learner, model, table, self.context))
        return model

    def _nothing_learnt(self, past_lives: PastLives, why: str) -> LearntTrend:
        self.summary["findings"].append(f"Nothing was learnt, since {why}. The file leaves the default in place.")
        return past_lives.tracked.model_copy(update={"why": why})

    def _score_learner(self, validation: CrossValidation, learner: Learner) -> CandidateResult:
        """Cross-validate one learner. If it fails, that is a warning, and the others go on."""
        try:
            return validation.score_learner(learner)
        except Exception as error:
            self.context.warn(str(explain_error(error, self.plan, f'learner "{learner.name}"')))
            no_scores: Any = dict.fromkeys(("loss", "coverage", "premature", "width", "declined"))
            candidate: Candidate = no_scores | {
                "learner": learner.name,
                "kept": False,
                "outcome": "failed; see the warning",
            }
            return CandidateResult(candidate, np.empty((0, 3)))
