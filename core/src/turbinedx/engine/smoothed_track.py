"""Add the smoothed track and the onset of damage to a result. This comes last, so no event or forecast uses them."""

from dataclasses import replace

import numpy as np
import pandas as pd

from turbinedx.engine.estimates import level_layers
from turbinedx.engine.filter_loop import ObservationSeries
from turbinedx.engine.result import Result
from turbinedx.engine.smoothing import smooth
from turbinedx.engine.tracking import Tracker
from turbinedx.plugin import Column, Figure, Floats, Rule, Table, labelled, robust_spread

CAVEAT = "the smoothed columns use later rows. They change as rows come, and no event or forecast rests on them"
HEALTHY_ROWS = 8  # the fewest from which a healthy range is taken
SPREADS = (2, 4, 6)  # distances from the healthy level, in its spreads. The first is the edge of the healthy range.
DAMAGED_SHARE = 0.25  # of the way to the threshold, for a model that cannot tell


def add_smoothed(tracker: Tracker, result: Result, features: Table, degrading: bool | None) -> tuple[Table, Figure]:
    """Return the smoothed table and its figure. `degrading` is the model's judgement of the last row."""
    context, state = tracker.context, tracker.forecaster.state
    step_back = tracker.plan.catalog.hook("turbinedx_smoother")[0]
    series = ObservationSeries.of(tracker.plan, features, use_learnt=not tracker.mode.model_only)
    columns, start = smooth(series, tracker.model, tracker.filter, step_back, context.rng_for("smooth"))
    units = dict.fromkeys(("smoothed", "smoothed_sd"), Column(state.column_unit))
    table = replace(features, frame=pd.DataFrame(columns), columns=units, arrays={})
    result.revised = {(context.asset, "smoothed"): table}
    result.notes.append(f"{context.asset}: track: {CAVEAT}.")
    times, level, spread = table.times, table["smoothed"], table["smoothed_sd"]
    layers = level_layers(times, series.observed.values[:, 0], level, spread, "smoothed level")
    if degrading is None and (forecast := tracker.plan.spec.forecast):
        healthy = np.median(level[start:][:HEALTHY_ROWS])
        degrading = bool(abs(forecast.threshold - level[-1]) < (1 - DAMAGED_SHARE) * abs(forecast.threshold - healthy))
    damaged = degrading and not tracker.life.remark  # a remark gives another cause, such as a new sensor
    onset = onset_of((1 if tracker.life.rising else -1) * level[start:], spread[start:]) if damaged else None
    if onset is not None:
        time = float(times[start + onset])
        summary = result.assets[context.asset]
        summary["onset"], summary["onset_row"] = table.clock.show(time), int(table.rows[start + onset])
        layers.append(Rule(time, "onset", "warning", "x"))
    elif damaged:
        result.notes.append(f"{context.asset}: track: no onset is dated, as the level leaves no clear healthy range.")
    title, y_label = f"{state.column} with hindsight", labelled(state.column, state.column_unit)
    return table, Figure(title, layers, y_label=y_label, caption="Each estimate uses the later rows too.")


def onset_of(level: Floats, spread: Floats) -> int | None:
    """The position from which a smoothed level stays above the range that it had when healthy."""
    healthy = max(HEALTHY_ROWS, len(level) // 10)
    for _ in range(3):  # each onset shows better which rows were healthy
        centre = float(np.median(level[:healthy]))
        width = max(float(robust_spread(level[:healthy] - centre)), float(np.median(spread[:healthy])))
        near, clear, far = (int(np.flatnonzero(level <= centre + k * width).max(initial=0)) + 1 for k in SPREADS)
        onset = max(near, clear - 2 * (far - clear))  # a level may sit just outside for long before it rises
        healthy = max(HEALTHY_ROWS, int(np.flatnonzero(level[:onset] <= centre).max(initial=0)))
    return onset if onset > 2 * HEALTHY_ROWS and far < len(level) else None
