"""The figures of `learn`."""

from collections.abc import Sequence

import numpy as np

from turbinedx.plugin import Band, Boxes, Figure, Floats, Indices, Layer, Line, Points, Rule, Tone, labelled
from turbinedx_studies.evaluate.scoring import WORST_FACTOR, pinball
from turbinedx_studies.learn.cross_validation import Tried
from turbinedx_studies.learn.past_lives import Fleet

MOST_LIVES, MOST_POINTS = 100, 100
QUANTILES: list[tuple[int, str, Tone]] = [(0, "5% point", "warning"), (2, "95% point", "good"), (1, "median", "")]


def trial_figures(tried: Sequence[Tried], life: Indices, true: Floats, unit: str) -> list[Figure]:
    """`life` and `true` say, for each scored checkpoint, whose it is and how long that life had left."""
    shown = [each for each in tried if len(each.ratios)]
    names = [(each.about["learner"] or "default") + (" (kept)" if each.about["kept"] else "") for each in shown]
    losses = [[pinball(each.ratios[life == one]).mean() for one in np.unique(life)] for each in shown]
    boxes = Boxes(names, np.quantile(losses, [0.05, 0.25, 0.5, 0.75, 0.95], axis=1).T)
    caption = "Each life was left out of what forecast it. Boxes hold half of the lives, and lines 90%."
    figures = [Figure("Loss of each candidate", [boxes], "pinball loss of log life (lower is better)", caption=caption)]
    ends = np.array([true.min(), true.max()])
    for name, each in zip(names, shown, strict=True):
        given = (each.ratios > 1 / WORST_FACTOR) & (each.ratios < WORST_FACTOR)
        layers: list[Layer] = [
            Points(true[given[:, at]], (each.ratios[:, at] * true)[given[:, at]], label, tone)
            for at, label, tone in QUANTILES
        ]
        layers.append(Line(ends, ends, "true life", "muted"))
        labels = labelled("true remaining life", unit), labelled("forecast", unit)
        caption = "The 5% points should lie under the line, and the 95% points over it."
        limits = float(ends[0] / 10), float(ends[1] * 10)
        figures.append(Figure(f"Forecasts by {name}", layers, *labels, caption, True, True, limits))
    return figures


def lives_figure(fleet: Fleet, scale: float, unit: str) -> Figure:
    tracked, layers = fleet.tracked, []
    for failed, label in ((False, "had not ended"), (True, "ended")):
        lives = [life for life in fleet.lives if life.failed == failed]
        for index, life in enumerate(lives[:: -(-len(lives) // MOST_LIVES) or 1]):
            kept = np.linspace(0, len(life.times) - 1, min(len(life.times), MOST_POINTS)).astype(int)
            ages = (life.times[kept] - life.times[0]) / scale
            layers.append(Line(ages, life.levels[kept], "" if index else label, "warning" if failed else "muted"))
    rules = [Rule(threshold, "threshold", "alarm") for threshold in set(tracked.thresholds)]
    return Figure("The past lives", [*layers, *rules], labelled("age", unit), labelled(tracked.column, tracked.unit))


def lifetimes_figure(ages: Floats, seen: Floats, bounds: Floats, fitted: tuple[Floats, Floats], unit: str) -> Figure:
    """`seen` is the Kaplan-Meier share that has failed by each of the `ages`, and `bounds` its 95% interval."""
    layers: list[Layer] = [
        Band(ages, 100 * bounds[0], 100 * bounds[1], "95% interval of the table", "muted"),
        Points(ages, 100 * seen, "the table (Kaplan-Meier)", "warning"),
        Line(fitted[0], 100 * fitted[1], "fitted"),
    ]
    caption = "The fitted line should stay within the band. Do not trust it far beyond the oldest part."
    return Figure("Share that has failed, by age", layers, labelled("age", unit), "failed (%)", caption, True, True)
