"""The figures of `learn`."""

from collections.abc import Sequence

import numpy as np

from turbinedx.plugin import Band, Boxes, Figure, Floats, Indices, Layer, Line, Points, Rule, Tone, labelled
from turbinedx_studies.evaluate.scoring import WORST_FACTOR, pinball_loss
from turbinedx_studies.learn.cross_validation import CandidateResult
from turbinedx_studies.learn.past_lives import PastLives

MAX_LIVES, MAX_POINTS = 100, 100
QUANTILES: list[tuple[int, str, Tone]] = [(0, "5% point", "warning"), (2, "95% point", "good"), (1, "median", "")]


def validation_figures(results: Sequence[CandidateResult], life: Indices, true: Floats, unit: str) -> list[Figure]:
    """The candidates' losses, and each one's forecasts against the true life.

    For each scored checkpoint, `life` is the position of its life, and `true` the time that was left.
    """
    shown = [result for result in results if len(result.ratios)]
    names = [
        (result.candidate["learner"] or "default") + (" (kept)" if result.candidate["kept"] else "") for result in shown
    ]
    losses = [[pinball_loss(result.ratios[life == index]).mean() for index in np.unique(life)] for result in shown]
    boxes = Boxes(names, np.quantile(losses, [0.05, 0.25, 0.5, 0.75, 0.95], axis=1).T)
    caption = "Each life was left out of what forecast it. Boxes hold half of the lives, and lines 90%."
    figures = [Figure("Loss of each candidate", [boxes], "pinball loss of log life (lower is better)", caption=caption)]
    ends = np.array([true.min(), true.max()])
    for name, result in zip(names, shown, strict=True):
        given = (result.ratios > 1 / WORST_FACTOR) & (result.ratios < WORST_FACTOR)
        layers: list[Layer] = [
            Points(true[given[:, column]], (result.ratios[:, column] * true)[given[:, column]], label, tone)
            for column, label, tone in QUANTILES
        ]
        layers.append(Line(ends, ends, "true life", "muted"))
        labels = labelled("true remaining life", unit), labelled("forecast", unit)
        caption = "The 5% points should lie under the line, and the 95% points over it."
        limits = float(ends[0] / 10), float(ends[1] * 10)
        figures.append(Figure(f"Forecasts by {name}", layers, *labels, caption, True, True, limits))
    return figures


def lives_figure(past_lives: PastLives, scale: float, unit: str) -> Figure:
    tracked, layers = past_lives.tracked, []
    for failed, label in ((False, "had not ended"), (True, "ended")):
        lives = [life for life in past_lives.lives if life.failed == failed]
        for index, life in enumerate(lives[:: -(-len(lives) // MAX_LIVES) or 1]):
            kept = np.linspace(0, len(life.times) - 1, min(len(life.times), MAX_POINTS)).astype(int)
            ages = (life.times[kept] - life.times[0]) / scale
            layers.append(Line(ages, life.levels[kept], "" if index else label, "warning" if failed else "muted"))
    rules = [Rule(threshold, "threshold", "alarm") for threshold in set(tracked.thresholds)]
    return Figure("The past lives", [*layers, *rules], labelled("age", unit), labelled(tracked.column, tracked.unit))


def lifetimes_figure(
    ages: Floats, observed: Floats, bounds: Floats, fitted: tuple[Floats, Floats], unit: str
) -> Figure:
    """`observed` is the Kaplan-Meier share that has failed by each of the `ages`, and `bounds` its 95% interval."""
    layers: list[Layer] = [
        Band(ages, 100 * bounds[0], 100 * bounds[1], "95% interval of the table", "muted"),
        Points(ages, 100 * observed, "the table (Kaplan-Meier)", "warning"),
        Line(fitted[0], 100 * fitted[1], "fitted"),
    ]
    caption = "The fitted line should stay within the band. Do not trust it far beyond the oldest part."
    return Figure("Share that has failed, by age", layers, labelled("age", unit), "failed (%)", caption, True, True)
