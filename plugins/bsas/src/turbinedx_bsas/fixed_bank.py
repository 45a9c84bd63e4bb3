"""The paper's bank, whose fault modes have fixed sizes, from a table to its statistics. It runs any filter."""

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from turbinedx.plugin import Baseline, Context, Filter, Floats, InputError, Row, RunningState, StateModel, Table
from turbinedx_bsas.dfig import Dfig
from turbinedx_bsas.isolation import Isolation, IsolationState
from turbinedx_bsas.labels import Span, read_labels
from turbinedx_bsas.rates import MODE_PREFIX
from turbinedx_bsas.residuals import HEALTHY, Bank
from turbinedx_bsas.thresholds import Limits, balanced_threshold, check_baseline, healthy_limits, white_limits

WARM_UP = 4  # windows that a filter gets to settle, and the shortest baseline
TRIAL_ROWS = 1000  # the most of the baseline's opening rows on which each mode is tried


class FixedState(RunningState):
    baseline: Baseline  # of residuals and labels
    isolation: IsolationState = field(default_factory=IsolationState)
    previous: tuple[float, Floats] | None = None  # the time and inputs of the last row that had them
    blind: int = 0  # the latest rows running that gave no residual
    trial: list[Row] = field(default_factory=list)
    hidden: list[str] = field(default_factory=list)  # the modes that the noise would hide

    @property
    def limits(self) -> Limits | None:
        return self.isolation.limits


@dataclass(frozen=True)
class FixedBank:
    """The fields are the detector's settings."""

    model: StateModel
    filter: Filter
    window: int
    threshold: Literal["healthy", "balanced"] | float
    labels: str | list[Span] | None

    def start(self, baseline: Baseline) -> FixedState:
        return FixedState(baseline)

    def step(
        self, state: FixedState, table: Table, observations: Floats, inputs: Floats, context: Context
    ) -> dict[str, Floats]:
        present, driven = (np.asarray(np.isfinite(values).all(axis=1)) for values in (observations, inputs))
        baseline, current = state.baseline, state.isolation
        balancing = self.threshold == "balanced" and not baseline.complete
        labels = read_labels(table, self.labels) if balancing else np.zeros(len(table))
        bank = Bank(self.model, self.filter, self.window, current.lanes, context.rng)
        isolation = Isolation(bank, current, context)
        residuals, thresholds = np.full((len(table), len(bank.models)), np.nan), np.full(len(table), np.nan)
        for index in range(len(table)):
            context.row, time, residual = int(table.rows[index]), float(table.times[index]), math.nan
            if not current.limits and baseline.ends_before(time, table.clock):
                self._learn(state, context)
            if driven[index]:
                last_time, last_inputs = state.previous or (time, inputs[index])
                observation = observations[index] if present[index] else None
                row = Row(context.row, time, time - last_time, observation, {}, inputs[index], last_inputs)
                residuals[index] = found = isolation.step(row)
                residual, state.previous = found[0], (time, row.inputs)
                if not current.limits and len(state.trial) < TRIAL_ROWS:
                    state.trial.append(row._replace(observation=None) if math.isnan(residual) else row)
            state.blind = state.blind + 1 if math.isnan(residual) else 0
            if current.limits:
                thresholds[index] = current.limits.threshold
                continue
            baseline.offer(None if math.isnan(residual) else (residual, float(labels[index])), time, table.clock)
            if baseline.complete:
                self._learn(state, context)
        context.row = None
        modes = {MODE_PREFIX + kind: values for kind, values in zip(bank.modes, residuals.T[1:], strict=True)}
        return {"residual": residuals[:, 0], "threshold": thresholds, **modes}

    def _learn(self, state: FixedState, context: Context) -> None:
        state.isolation.limits = limits = self._limits(state, context)
        if self.threshold == "healthy":  # otherwise the baseline need not be
            state.hidden = self._hidden(state.trial, limits, context)
        state.trial = []

    def _limits(self, state: FixedState, context: Context) -> Limits:
        """What the baseline gives, once it is complete."""
        residuals, labels = np.array(state.baseline.take()).T
        samples = self.window * len(state.isolation.lanes[HEALTHY].noise)
        if not isinstance(self.threshold, str):
            return white_limits(samples)._replace(threshold=self.threshold)
        healthy, faulty = residuals[labels == 0], residuals[labels == 1]
        if self.threshold == "balanced" and min(len(healthy), len(faulty)) < self.window:
            raise InputError(
                f"has {len(healthy):,} healthy and {len(faulty):,} faulty rows with a residual, and a balanced "
                f"threshold needs {self.window} of each. Lengthen it to take in a labelled fault.",
                "baseline",
            )
        limits = healthy_limits(healthy, samples)
        over = int((healthy[WARM_UP * self.window :] > limits.threshold).sum())
        if self.threshold == "balanced":
            limits, over = limits._replace(threshold=balanced_threshold(healthy, faulty)), 0
        check_baseline(limits, over, context)
        return limits

    def _hidden(self, rows: list[Row], limits: Limits, context: Context) -> list[str]:
        """The modes whose filters raise no alarm on healthy rows. Nor would the healthy filter on theirs."""
        rows = list(itertools.dropwhile(lambda row: row.observation is None, rows))
        opening = max(1, self.model.opening_rows)
        if len(rows) < opening + self.window:
            return []
        bank = Bank(self.model, self.filter, self.window, {}, context.rng_for("hidden modes"))
        bank.begin(rows[:opening])
        bank.fork(HEALTHY, bank.lanes[HEALTHY].filter, rows[opening])

        def residuals(kind: str) -> Iterator[float]:
            for row in rows[opening:]:
                bank.accept(kind, bank.attempt(kind, row))
                yield bank.residual(kind)

        return [kind for kind in bank.modes if not any(found > limits.threshold for found in residuals(kind))]

    def undecided(self, state: FixedState) -> str | None:
        if state.limits and (state.limits.misfit or not state.hidden):
            return state.limits.misfit
        mend = "Use the filter kalman, with estimated sizes" if isinstance(self.model, Dfig) else "Try a longer window"
        return f"the noise would hide {' and '.join(state.hidden)} at the model's size. {mend}"

    def metrics(self, state: FixedState) -> dict[str, float]:
        return {}
