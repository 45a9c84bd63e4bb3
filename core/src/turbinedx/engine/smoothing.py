"""Estimates with hindsight: a second pass of the filter over the whole history, and then a pass back."""

import itertools
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from turbinedx.data.types import Floats
from turbinedx.engine.course import Course
from turbinedx.engine.estimates import deviations, sensor_names
from turbinedx.errors import InputError
from turbinedx.roles.belief import Belief
from turbinedx.roles.filter import Filter
from turbinedx.roles.hooks import Smoother
from turbinedx.roles.model import StateModel

MOST_BYTES = 2e9  # of the beliefs that are kept for the pass back
ROW_BYTES = 1500  # what a row costs beside its arrays


class Smoothed(NamedTuple):
    """`start` is the position at which the last life's estimates begin."""

    columns: dict[str, Floats]
    start: int


def check_memory(belief: Belief, rows: int) -> None:
    needed = rows * (ROW_BYTES + sum(np.asarray(part).nbytes for part in belief))
    if needed > MOST_BYTES:
        raise InputError(
            f"smoothing keeps the filter's belief at every row. For {rows:,} rows that is {needed / 1e9:,.1f} GB, and "
            f"the limit is {MOST_BYTES / 1e9:g} GB. Use fewer particles or rows, or leave it out.",
            "smooth",
        )


def smooth(course: Course, model: StateModel, filter: Filter, step_back: Smoother, rng: Generator) -> Smoothed:
    """Each life is smoothed by itself."""
    names, sensors, start = model.state_names, sensor_names(course.observed), 0
    levels = np.full((len(course.times), 2, course.observed.values.shape[1]), np.nan)
    states = np.full((len(course.times), 2, len(names)), np.nan)
    for start, life in itertools.groupby(course.follow(model, filter, rng), lambda each: each.start):
        kept = []
        for position, row, step, _ in life:
            if position == start:
                check_memory(step.posterior, len(course.times) - start)
            kept.append((row, step.posterior))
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
