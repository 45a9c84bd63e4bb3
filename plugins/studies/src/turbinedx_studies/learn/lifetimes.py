"""Learning from ages alone: the fit, a check of it against the table, and the failures to expect."""

import numpy as np

from turbinedx.plugin import SECONDS, Context, Figure, Floats, Indices, Learner, Mask, PastLife, Trend
from turbinedx.results import Expected, expected_failures
from turbinedx_studies.learn.figures import lifetimes_figure
from turbinedx_studies.learn.file import LearntModel
from turbinedx_studies.learn.lifetime_table import SCALES, Lifetimes

REFITS, MAX_AGES = 200, 200
MISFIT = 3.5  # standard errors between the fit and the table, at any age


def _measures(learner: Learner, age: float) -> Floats:
    return learner.measure(Trend(np.empty(0), np.empty(0), np.nan, True, 0.0, age))


def _chances(learner: Learner, model: LearntModel, age: float, periods: Floats) -> Floats:
    return model.chances(learner, _measures(learner, age), periods)


def _lives(learner: Learner, ages: Floats, failed: Mask, counts: Floats | Indices) -> list[PastLife]:
    new, rows = _measures(learner, 0.0)[None], zip(ages.tolist(), failed.tolist(), counts.tolist(), strict=True)
    return [PastLife(new, np.array([age]), ended, count) for age, ended, count in rows if age]


def _grouped(table: Lifetimes, among: Mask, digits: int) -> tuple[Floats, Indices]:
    """Rounded ages with their counts, so that a long table costs no more than a short one."""
    ages, place = np.unique([float(f"{age:.{digits}g}") for age in table.ages[among]], return_inverse=True)
    return ages, np.bincount(place, table.counts[among]).astype(int)


def learn_lifetimes(learner: Learner, table: Lifetimes) -> LearntModel:
    return LearntModel.of(learner, _lives(learner, table.ages, table.failed, table.counts))


def failures_to_expect(learner: Learner, model: LearntModel, table: Lifetimes, periods: Floats) -> list[Expected]:
    """The failures to expect in each period, among the parts that are in service.

    The uncertainty of the fit comes from Rubin's Bayesian bootstrap.
    """
    if not table.running.any():
        return []
    ages, counts = _grouped(table, table.running, 3 if table.running.sum() < MAX_AGES else 2)
    (ends, ended), (others, unended) = (_grouped(table, among, 3) for among in (table.failed, ~table.failed))
    failed, rng = np.arange(len(ends) + len(others)) < len(ends), np.random.default_rng(0)
    copies = np.r_[ended, unended]
    fits = [model] + [
        LearntModel.of(learner, _lives(learner, np.r_[ends, others], failed, rng.gamma(copies, size=len(copies))))
        for _ in range(REFITS)
    ]
    chances = np.array([[_chances(learner, fit, age, periods) for age in ages] for fit in fits]).transpose(2, 0, 1)
    unit = table.unit if table.unit in (*SECONDS, "steps") else "d"
    return [
        expected_failures(period / SCALES[unit], unit, by_fit[0], counts, by_fit[1:])
        for period, by_fit in zip(periods.tolist(), chances, strict=True)
    ]


def check_against_table(learner: Learner, model: LearntModel, table: Lifetimes, context: Context) -> Figure:
    """The fit beside the Kaplan-Meier estimate, which assumes no distribution. If they disagree, it warns."""
    ages, failures = table.ages[table.failed], table.counts[table.failed]
    at_risk = np.cumsum(table.counts[::-1])[::-1][table.ages.searchsorted(ages)]
    known = failures < at_risk
    ages, failures, at_risk = ages[known], failures[known], at_risk[known]
    hazard = -np.cumsum(np.log1p(-failures / at_risk))
    error = np.sqrt(np.cumsum(failures / at_risk / (at_risk - failures))) / hazard  # Greenwood's, of log hazard
    fitted = -np.log1p(-_chances(learner, model, 0.0, ages).clip(1e-12, 1 - 1e-12))
    enough = np.cumsum(failures) >= 5
    if (misfit := np.abs(np.log(hazard / fitted)) / error * enough).size and misfit.max() > MISFIT:
        worst = int(misfit.argmax())
        context.warn(
            f"{learner.name} does not fit the table: by {ages[worst] / SCALES[table.unit]:g} {table.unit}, "
            f"{-np.expm1(-hazard[worst]):.1%} had failed, and it gives {-np.expm1(-fitted[worst]):.1%}. The parts "
            "may be of several kinds, or fail in several ways. Learn from each by itself."
        )
    bounds = -np.expm1(-hazard * np.exp(np.outer([-1.96, 1.96], error)))
    line, scale = np.geomspace(table.ages[table.failed].min() / 2, 2 * model.longest, 100), SCALES[table.unit]
    curve = line / scale, _chances(learner, model, 0.0, line)
    return lifetimes_figure(ages / scale, -np.expm1(-hazard), bounds, curve, table.unit)
