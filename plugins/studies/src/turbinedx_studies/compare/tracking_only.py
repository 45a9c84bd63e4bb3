"""A fast path for the repeats of a spec that only tracks.

They need no plan, data frame or review of their own, and they may be stacked.
"""

import itertools
import time
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from turbinedx.host import (
    Filtered,
    ObservationSeries,
    Plan,
    count_distinct,
    explaining_errors,
    track_metrics,
    true_states,
)
from turbinedx.plugin import Cloud, Context, Filter, Floats, StateModel, Table
from turbinedx_studies.compare import stacks

Metrics = dict[str, float]


class StackFailed(Exception):
    """Repeats could not be run in one array, although their classes say that they can."""


def only_tracks(plan: Plan) -> bool:
    spec, track = plan.spec, plan.spec.track
    if not track or track.smooth or spec.forecast or spec.detect or spec.assets:
        return False
    return not track.model.gives("metrics") and type(track.filter).metrics is Filter.metrics


class TrialData(NamedTuple):
    """One asset's data in one repeat."""

    asset: str
    series: ObservationSeries
    true_states: dict[str, Floats]


def read_trial_data(plan: Plan, tables: Mapping[str, Table]) -> list[TrialData]:
    """Read each asset's table into the arrays that the filter needs."""
    assert plan.spec.track is not None
    all_data = []
    for asset, table in tables.items():
        with explaining_errors(plan, "track", Context(asset)):
            all_data.append(
                TrialData(
                    asset, ObservationSeries.of(plan, table), true_states(table, plan.spec.track.model.state_names)
                )
            )
    return all_data


@dataclass(frozen=True)
class TrackingOnlyTrial:
    """Runs one variant's model and filter. Its metrics are those that a full run with the repeat's seed would give."""

    plan: Plan

    @property
    def track(self) -> Any:
        return self.plan.spec.track

    def alone(self, repeat: int, data: TrialData) -> Metrics:
        """The metrics of one asset in one repeat. Rows are filtered in batches, and only the filtering is timed."""
        model, context, series = self.track.model, self._context(repeat, data), data.series
        names, seconds = (*stacks.COLUMNS, *model.state_names), 0.0
        values = np.full((len(series.times), len(names)), np.nan)
        rows = series.follow(model, self.track.filter, context.rng)
        size = max(1, stacks.MAX_PARTICLES // getattr(self.track.filter, "particles", 100))
        with explaining_errors(self.plan, "track", context):
            while True:
                started, batch = time.process_time(), list(itertools.islice(rows, size))
                seconds += time.process_time() - started
                if not batch:
                    break
                values[[filtered.position for filtered in batch]] = _estimates(model, batch)
        estimates = dict(zip(names, values.T, strict=True)) | {"observed": series.observed.values[:, 0]}
        metrics = track_metrics(estimates, data.true_states, estimates["distinct_particles"])
        return {name: float(value) for name, value in metrics.items()} | {"seconds": seconds}

    def stacked(self, trials: Sequence[tuple[int, TrialData]]) -> list[Metrics] | None:
        """The metrics of each pair of a repeat and an asset's data, computed in stacks.

        It returns None if the series differ in more than their values. `StackFailed` means that each must be run alone.
        The first is always run alone too, to catch a class that wrongly declares that it stacks.
        """
        if len(trials) < 2 or not stacks.are_alike([data.series for _, data in trials]):
            return None
        size, metrics = stacks.stack_size(self.track.model, self.track.filter), []
        try:
            with np.errstate(all="ignore"):
                for start in range(0, len(trials), size):
                    metrics += self._stack(trials[start : start + size])
                alone = self.alone(*trials[0])
        except Exception as error:  # alone, each gives its own result or error
            raise StackFailed(f"the stack raised {type(error).__name__}: {error}") from error
        if not np.allclose([alone[name] for name in metrics[0]], list(metrics[0].values()), 1e-7, 0, equal_nan=True):
            raise StackFailed("a repeat in the stack differed from the same repeat run alone")
        return metrics

    def _context(self, repeat: int, data: TrialData) -> Context:
        return Context(data.asset, "track", self.plan.spec.seed + repeat)

    def _stack(self, trials: Sequence[tuple[int, TrialData]]) -> list[Metrics]:
        rngs = [self._context(repeat, data).rng for repeat, data in trials]
        estimates = stacks.follow(self.track.model, self.track.filter, [data.series for _, data in trials], rngs)
        truth = {
            name: np.column_stack([data.true_states[name] for _, data in trials]) for name in trials[0][1].true_states
        }
        metrics = track_metrics(estimates, truth, estimates["distinct_particles"])
        return [dict(zip(metrics, values, strict=True)) for values in np.transpose(list(metrics.values())).tolist()]


def _estimates(model: StateModel, batch: Sequence[Filtered]) -> Floats:
    """Only what the metrics need: `stacks.COLUMNS`, and the mean of each named state."""
    columns, means = [], []
    for _, row, (predicted, posterior, log_likelihood, resampled), _ in batch:
        if isinstance(predicted, Cloud) and isinstance(posterior, Cloud):
            level, size = predicted.weights.dot(model.level(predicted.states, row))[0], posterior.effective_size
            means.append(posterior.weights.dot(posterior.states))
        else:
            level, size = model.level_moments(predicted, row)[0][0], np.nan
            means.append(posterior.moments()[0])
        columns.append((level, log_likelihood, size, resampled is not None, np.nan))
    estimates = np.column_stack([columns, np.array(means)[:, : len(model.state_names)]])
    if clouds := [filtered.step.resampled.states for filtered in batch if filtered.step.resampled is not None]:
        alike = len({states.shape for states in clouds}) == 1
        counts = (
            stacks.count_distinct_by_repeat(np.array(clouds).swapaxes(0, 1))
            if alike
            else list(map(count_distinct, clouds))
        )
        resampled_rows = [filtered.step.resampled is not None for filtered in batch]
        estimates[resampled_rows, stacks.COLUMNS.index("distinct_particles")] = counts
    return estimates
