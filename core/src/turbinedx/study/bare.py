"""Trials of a spec that only tracks. They need no plan, frame or review for each repeat, and may be stacked."""

import itertools
import time
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from turbinedx.data.table import Table
from turbinedx.data.types import Floats
from turbinedx.engine.course import Course, Filtered
from turbinedx.engine.failures import placing_errors
from turbinedx.engine.track_review import track_metrics, truths
from turbinedx.engine.tracking import distinct
from turbinedx.roles.belief import Cloud
from turbinedx.roles.context import Context
from turbinedx.roles.filter import Filter
from turbinedx.roles.model import StateModel
from turbinedx.spec.plan import Plan
from turbinedx.spec.schema import Track
from turbinedx.study import stacks

Metrics = dict[str, float]


def is_bare(plan: Plan) -> bool:
    spec, track = plan.spec, plan.spec.track
    if not track or track.smooth or spec.forecast or spec.detect or spec.assets:
        return False
    return not track.model.gives("metrics") and type(track.filter).metrics is Filter.metrics


class Laid(NamedTuple):
    """One asset's data in one repeat."""

    asset: str
    course: Course
    truths: dict[str, Floats]


def lay_out(plan: Plan, tables: Mapping[str, Table]) -> list[Laid]:
    assert plan.spec.track is not None
    found = []
    for asset, table in tables.items():
        with placing_errors(plan, "track", Context(asset)):
            found.append(Laid(asset, Course.of(plan, table), truths(table, plan.spec.track.model.state_names)))
    return found


@dataclass(frozen=True)
class Bare:
    """Each method gives the metrics of each asset, as a run with the repeat's seed would."""

    plan: Plan
    track: Track

    def alone(self, repeat: int, data: Laid) -> Metrics:
        """Rows are filtered a batch at a time, and only that is timed."""
        model, context, course = self.track.model, self._context(repeat, data), data.course
        names, seconds = (*stacks.COLUMNS, *model.state_names), 0.0
        found = np.full((len(course.times), len(names)), np.nan)
        rows = course.follow(model, self.track.filter, context.rng)
        size = max(1, stacks.MOST_PARTICLES // getattr(self.track.filter, "particles", 100))
        with placing_errors(self.plan, "track", context):
            while True:
                started, batch = time.process_time(), list(itertools.islice(rows, size))
                seconds += time.process_time() - started
                if not batch:
                    break
                found[[each.position for each in batch]] = _estimates(model, batch)
        estimates = dict(zip(names, found.T, strict=True)) | {"observed": course.observed.values[:, 0]}
        metrics = track_metrics(estimates, data.truths, estimates["distinct_particles"])
        return {name: float(value) for name, value in metrics.items()} | {"seconds": seconds}

    def stacked(self, trials: Sequence[tuple[int, Laid]]) -> list[Metrics] | None:
        """None if they cannot be stacked. The first is also run alone, since a wrong claim to stack must not count."""
        courses = [data.course for _, data in trials]
        if len(trials) < 2 or not stacks.are_alike(courses):
            return None
        size, found = stacks.stack_size(self.track.model, self.track.filter), []
        with suppress(Exception), np.errstate(all="ignore"):  # alone, each gives its own result or error
            for start in range(0, len(trials), size):
                found += self._stack(trials[start : start + size])
            alone = self.alone(*trials[0])
            if np.allclose([alone[name] for name in found[0]], list(found[0].values()), 1e-7, 0, equal_nan=True):
                return found
        return None

    def _context(self, repeat: int, data: Laid) -> Context:
        return Context(data.asset, "track", self.plan.spec.seed + repeat)

    def _stack(self, trials: Sequence[tuple[int, Laid]]) -> list[Metrics]:
        rngs = [self._context(repeat, data).rng for repeat, data in trials]
        estimates = stacks.follow(self.track.model, self.track.filter, [data.course for _, data in trials], rngs)
        known = {name: np.column_stack([data.truths[name] for _, data in trials]) for name in trials[0][1].truths}
        found = track_metrics(estimates, known, estimates["distinct_particles"])
        return [dict(zip(found, each, strict=True)) for each in np.transpose(list(found.values())).tolist()]


def _estimates(model: StateModel, batch: Sequence[Filtered]) -> Floats:
    """Only what the metrics need: `stacks.COLUMNS`, and the mean of each named state."""
    plain, means = [], []
    for _, row, (predicted, posterior, log_likelihood, resampled), _ in batch:
        if isinstance(predicted, Cloud) and isinstance(posterior, Cloud):
            level, size = predicted.weights.dot(model.level(predicted.states, row))[0], posterior.effective_size
            means.append(posterior.weights.dot(posterior.states))
        else:
            level, size = model.level_moments(predicted, row)[0][0], np.nan
            means.append(posterior.moments()[0])
        plain.append((level, log_likelihood, size, resampled is not None, np.nan))
    found = np.column_stack([plain, np.array(means)[:, : len(model.state_names)]])
    if clouds := [each.step.resampled.states for each in batch if each.step.resampled is not None]:
        alike = len({states.shape for states in clouds}) == 1
        counts = stacks.distinct_of_each(np.array(clouds).swapaxes(0, 1)) if alike else list(map(distinct, clouds))
        due = [each.step.resampled is not None for each in batch]
        found[due, stacks.COLUMNS.index("distinct_particles")] = counts
    return found
