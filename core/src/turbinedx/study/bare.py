"""Trials of a spec that only tracks. They need no plan, frame or review for each repeat, and may be stacked."""

import time
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from turbinedx.data.table import Table
from turbinedx.data.types import Floats
from turbinedx.engine.course import Course
from turbinedx.engine.estimates import Estimates
from turbinedx.engine.failures import placing_errors
from turbinedx.engine.track_review import track_metrics, truths
from turbinedx.engine.tracking import distinct
from turbinedx.roles.context import Context, generator
from turbinedx.roles.filter import Filter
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
        model, context = self.track.model, Context(data.asset, "track", self.plan.spec.seed + repeat)
        estimates, resampled = Estimates(model, data.course.observed), np.full(len(data.course.times), np.nan)
        measuring, started = 0.0, time.process_time()
        with placing_errors(self.plan, "track", context):
            for position, row, step, _ in data.course.follow(model, self.track.filter, context.rng):
                context.row = row.number + 1
                estimates.record(position, row, step)
                if step.resampled is not None:
                    before = time.process_time()
                    resampled[position] = distinct(step.resampled.states)
                    measuring += time.process_time() - before
        seconds, (names, values) = time.process_time() - started - measuring, estimates.columns()
        found = track_metrics(dict(zip(names, values.T, strict=True)), data.truths, resampled)
        return {name: float(value) for name, value in found.items()} | {"seconds": seconds}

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

    def _stack(self, trials: Sequence[tuple[int, Laid]]) -> list[Metrics]:
        rngs = [generator(self.plan.spec.seed + repeat, data.asset, "track") for repeat, data in trials]
        estimates = stacks.follow(self.track.model, self.track.filter, [data.course for _, data in trials], rngs)
        known = {name: np.column_stack([data.truths[name] for _, data in trials]) for name in trials[0][1].truths}
        found = track_metrics(estimates, known, estimates["distinct_particles"])
        return [dict(zip(found, each, strict=True)) for each in np.transpose(list(found.values())).tolist()]
