"""The paper's filter bank, whose fault modes have fixed sizes. It works with any filter and any model with modes."""

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from turbinedx.plugin import (
    Baseline,
    Context,
    Filter,
    Floats,
    InputError,
    Row,
    RunningState,
    StateModel,
    Table,
    renamed,
)
from turbinedx_bsas.bank_report import MODE_PREFIX
from turbinedx_bsas.dfig import Dfig
from turbinedx_bsas.isolation import FaultIsolation, IsolationState
from turbinedx_bsas.labels import FaultPeriod, read_labels
from turbinedx_bsas.residuals import HEALTHY, ModeFilters
from turbinedx_bsas.thresholds import ResidualLimits, balanced_threshold, check_baseline, healthy_limits, white_limits

WARM_UP_WINDOWS = 4  # windows that a filter gets to settle, and the shortest baseline
TRIAL_ROWS = 1000  # the most of the baseline's opening rows on which each mode is tried


@renamed("FixedState", blind="unusable_rows", trial="trial_rows")
class FixedBankState(RunningState):
    baseline: Baseline  # of residuals and labels
    isolation: IsolationState = field(default_factory=IsolationState)
    previous: tuple[float, Floats] | None = None  # the time and inputs of the last row that had them
    unusable_rows: int = 0  # how many of the latest rows, in succession, gave no residual
    trial_rows: list[Row] = field(default_factory=list)
    hidden: list[str] = field(default_factory=list)  # the modes that the noise would hide

    @property
    def limits(self) -> ResidualLimits | None:
        return self.isolation.limits


@dataclass(frozen=True)
class FixedSizeBank:
    """The form of `filter-bank` in which each fault mode has the model's size. The fields are its settings."""

    model: StateModel
    filter: Filter
    window: int
    threshold: Literal["healthy", "balanced"] | float
    labels: str | list[FaultPeriod] | None

    def start(self, baseline: Baseline) -> FixedBankState:
        return FixedBankState(baseline)

    def step(
        self, state: FixedBankState, table: Table, observations: Floats, inputs: Floats, context: Context
    ) -> dict[str, Floats]:
        has_observation, has_inputs = (np.asarray(np.isfinite(values).all(axis=1)) for values in (observations, inputs))
        baseline, isolation_state = state.baseline, state.isolation
        balancing = self.threshold == "balanced" and not baseline.complete
        labels = read_labels(table, self.labels) if balancing else np.zeros(len(table))
        bank = ModeFilters(self.model, self.filter, self.window, isolation_state.mode_states, context.rng)
        isolation = FaultIsolation(bank, isolation_state, context)
        residuals, thresholds = np.full((len(table), len(bank.models)), np.nan), np.full(len(table), np.nan)
        for index in range(len(table)):
            context.row, time, residual = int(table.rows[index]), float(table.times[index]), math.nan
            if not isolation_state.limits and baseline.ends_before(time, table.clock):
                self._learn(state, context)
            if has_inputs[index]:
                last_time, last_inputs = state.previous or (time, inputs[index])
                observation = observations[index] if has_observation[index] else None
                row = Row(context.row, time, time - last_time, observation, {}, inputs[index], last_inputs)
                residuals[index] = row_residuals = isolation.step(row)
                residual, state.previous = row_residuals[0], (time, row.inputs)
                if not isolation_state.limits and len(state.trial_rows) < TRIAL_ROWS:
                    state.trial_rows.append(row._replace(observation=None) if math.isnan(residual) else row)
            state.unusable_rows = state.unusable_rows + 1 if math.isnan(residual) else 0
            if isolation_state.limits:
                thresholds[index] = isolation_state.limits.threshold
                continue
            baseline.offer(None if math.isnan(residual) else (residual, float(labels[index])), time, table.clock)
            if baseline.complete:
                self._learn(state, context)
        context.row = None
        modes = {MODE_PREFIX + kind: values for kind, values in zip(bank.modes, residuals.T[1:], strict=True)}
        return {"residual": residuals[:, 0], "threshold": thresholds, **modes}

    def _learn(self, state: FixedBankState, context: Context) -> None:
        state.isolation.limits = limits = self._limits(state, context)
        if self.threshold == "healthy":  # otherwise the baseline need not be
            state.hidden = self._hidden(state.trial_rows, limits, context)
        state.trial_rows = []

    def _limits(self, state: FixedBankState, context: Context) -> ResidualLimits:
        """What the baseline gives, once it is complete."""
        residuals, labels = np.array(state.baseline.take()).T
        samples = self.window * len(state.isolation.mode_states[HEALTHY].noise)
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
        over = int((healthy[WARM_UP_WINDOWS * self.window :] > limits.threshold).sum())
        if self.threshold == "balanced":
            limits, over = limits._replace(threshold=balanced_threshold(healthy, faulty)), 0
        check_baseline(limits, over, context)
        return limits

    def _hidden(self, rows: list[Row], limits: ResidualLimits, context: Context) -> list[str]:
        """The fault modes that noise would hide.

        A mode's filter is run on healthy rows. If it raises no alarm, the healthy filter would raise none on that
        mode's rows.
        """
        rows = list(itertools.dropwhile(lambda row: row.observation is None, rows))
        opening = max(1, self.model.opening_rows)
        if len(rows) < opening + self.window:
            return []
        bank = ModeFilters(self.model, self.filter, self.window, {}, context.rng_for("hidden modes"))
        bank.begin(rows[:opening])
        bank.fork(HEALTHY, bank.mode_states[HEALTHY].filter, rows[opening])

        def residuals(kind: str) -> Iterator[float]:
            for row in rows[opening:]:
                bank.accept(kind, bank.attempt(kind, row))
                yield bank.residual(kind)

        return [kind for kind in bank.modes if not any(residual > limits.threshold for residual in residuals(kind))]

    def undecided(self, state: FixedBankState) -> str | None:
        if state.limits and (state.limits.baseline_problem or not state.hidden):
            return state.limits.baseline_problem
        advice = (
            "Use the filter kalman, with estimated sizes" if isinstance(self.model, Dfig) else "Try a longer window"
        )
        return f"the noise would hide {' and '.join(state.hidden)} at the model's size. {advice}"

    def metrics(self, state: FixedBankState) -> dict[str, float]:
        return {}
