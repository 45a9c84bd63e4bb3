"""Estimates with hindsight: a second pass of the filter over the whole history, and then a pass back."""

import itertools
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.random import Generator

from turbinedx.engine.estimates import Estimates, deviations, sensor_names
from turbinedx.engine.filter_loop import ObservationSeries
from turbinedx.plugin import Filter, Floats, Mask, Smoother, StateModel, generator


class Smoothed(NamedTuple):
    """`start` is the position at which the last life's estimates begin."""

    columns: dict[str, Floats]
    start: int


def smooth(
    series: ObservationSeries, model: StateModel, filter: Filter, step_back: Smoother, rng: Generator
) -> Smoothed:
    """Each life is smoothed by itself."""
    names, sensors, start = model.state_names, sensor_names(series.observed), 0
    levels = np.full((len(series.times), 2, series.observed.values.shape[1]), np.nan)
    states = np.full((len(series.times), 2, len(names)), np.nan)
    for start, life in itertools.groupby(series.follow(model, filter, rng, smoothing=True), lambda each: each.start):
        kept = [(filtered.row, filtered.step.posterior) for filtered in life]
        belief, later = kept[-1][1], None
        while kept:
            row, filtered = kept.pop()
            if later and later.dt > 0:
                belief = step_back(model, filtered, later, belief, rng)
            levels[start + len(kept)] = model.level_moments(belief, row)
            states[start + len(kept)], later = [part[: len(names)] for part in belief.moments()], row
    found = {"smoothed": levels[:, :, 0]}
    found |= {f"{name}_smoothed": levels[:, :, index] for index, name in enumerate(sensors)}
    found |= {f"{name}_smoothed": states[:, :, index] for index, name in enumerate(names)}
    columns: dict[str, Floats] = {}
    for name, moments in found.items():
        columns |= {name: moments[:, 0], f"{name}_sd": deviations(moments[:, 1])}
    return Smoothed(columns, start)


def estimate_table(
    series: ObservationSeries, model: StateModel, filter: Filter, step_back: Smoother | None, seed: int
) -> tuple[pd.DataFrame, Mask]:
    """A run's table of estimates, smoothed too if there is a `step_back`, and the rows that were only predicted."""
    smoothed = smooth(series, model, filter, step_back, generator(seed, "track")).columns if step_back else {}
    estimates, only_predicted = Estimates(model, series.observed), np.zeros(len(series.times), bool)
    for position, row, step, _ in series.follow(model, filter, generator(seed, "track")):
        estimates.record(position, row, step)
        only_predicted[position] = row.observation is None
    return estimates.frame().assign(**smoothed), only_predicted
