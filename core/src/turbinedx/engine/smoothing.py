"""Smoothing: filter the whole history again, and then go backward, so that each estimate uses the later rows too."""

from itertools import groupby
from operator import attrgetter
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.random import Generator

from turbinedx.engine.estimates import EstimateRecorder, deviations, sensor_names
from turbinedx.engine.filter_loop import ObservationSeries
from turbinedx.plugin import Filter, Floats, Mask, Smoother, StateModel, generator


class SmoothedColumns(NamedTuple):
    """`start` is the position at which the last life's estimates begin."""

    columns: dict[str, Floats]
    start: int


def smooth(
    series: ObservationSeries, model: StateModel, filter: Filter, step_back: Smoother, rng: Generator
) -> SmoothedColumns:
    """The smoothed level and states at each row. Each life is smoothed by itself."""
    names, sensors, start = model.state_names, sensor_names(series.observed), 0
    levels = np.full((len(series.times), 2, series.observed.values.shape[1]), np.nan)
    states = np.full((len(series.times), 2, len(names)), np.nan)
    for start, life in groupby(series.follow(model, filter, rng, smoothing=True), attrgetter("start")):
        kept = [(filtered.row, filtered.step.posterior) for filtered in life]
        belief, later = kept[-1][1], None
        while kept:
            row, filtered = kept.pop()
            if later and later.dt > 0:
                belief = step_back(model, filtered, later, belief, rng)
            levels[start + len(kept)] = model.level_moments(belief, row)
            states[start + len(kept)], later = [part[: len(names)] for part in belief.moments()], row
    moments_by_name = {"smoothed": levels[:, :, 0]}
    moments_by_name |= {f"{name}_smoothed": levels[:, :, index] for index, name in enumerate(sensors)}
    moments_by_name |= {f"{name}_smoothed": states[:, :, index] for index, name in enumerate(names)}
    columns: dict[str, Floats] = {}
    for name, moments in moments_by_name.items():
        columns |= {name: moments[:, 0], f"{name}_sd": deviations(moments[:, 1])}
    return SmoothedColumns(columns, start)


def estimate_table(
    series: ObservationSeries, model: StateModel, filter: Filter, step_back: Smoother | None, seed: int
) -> tuple[pd.DataFrame, Mask]:
    """A run's table of estimates, smoothed too if there is a `step_back`, and the rows that were only predicted."""
    smoothed = smooth(series, model, filter, step_back, generator(seed, "track")).columns if step_back else {}
    estimates, only_predicted = EstimateRecorder(model, series.observed), np.zeros(len(series.times), bool)
    for position, row, step, _ in series.follow(model, filter, generator(seed, "track")):
        estimates.record(position, row, step)
        only_predicted[position] = row.observation is None
    return estimates.frame().assign(**smoothed), only_predicted
