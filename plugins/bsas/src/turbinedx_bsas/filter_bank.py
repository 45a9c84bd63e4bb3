"""Fault detection and isolation by a bank of filters (section III-C)."""

import math
from dataclasses import field
from pathlib import Path
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from turbinedx.plugin import (
    AssetDetector,
    Baseline,
    Context,
    Example,
    Figure,
    Filter,
    Floats,
    InputError,
    Period,
    Review,
    Row,
    RowCount,
    RunningState,
    StateModel,
    Table,
    setting,
)
from turbinedx_bsas.dfig import Dfig
from turbinedx_bsas.isolation import Isolation, IsolationState
from turbinedx_bsas.labels import Span, read_labels
from turbinedx_bsas.presets import TWO_MEGAWATTS
from turbinedx_bsas.rates import MODE_PREFIX, bank_figures, bank_metrics
from turbinedx_bsas.residuals import HEALTHY, Bank
from turbinedx_bsas.simulate import SimulateDfig
from turbinedx_bsas.thresholds import Limits, balanced_threshold, healthy_limits, white_limits

WARM_UP = 4  # windows that a filter gets to settle, and the shortest baseline
# A healthy residual this many times the stated noise means that the model is wrong, or the baseline is not healthy.
MISFIT = 1.5
MOST_ROWS = 10_000_000
LONGEST_WINDOW = 50  # by default


class BankState(RunningState):
    baseline: Baseline  # of residuals and labels
    isolation: IsolationState = field(default_factory=IsolationState)
    previous: tuple[float, Floats] | None = None  # the time and inputs of the last row that had them
    blind: int = 0  # the latest rows running that gave no residual


class FilterBank(AssetDetector):
    """Detects a fault in a filter's residual, and names it by running a filter for each of the model's fault modes.

    The residual is the observation less its prediction, in standard deviations, as an RMS over a window of rows.
    It is near 1 while the model is right. When it passes the threshold, an alarm is raised and the other filters
    start. The alarm takes a mode's name once that mode leaves only noise and all the others are ruled out. Until
    then its kind is unknown. It ends when the healthy model fits again.

    With labels, or a simulation's `true_fault`, it reports the missed and false alarm rates of its events over
    the rows after training.
    """

    name = "filter-bank"

    model: StateModel = setting(..., "The healthy model, which lists the fault modes")
    filter: Filter = setting(..., "The filter to run for each mode")
    threshold: Literal["healthy", "balanced"] | Annotated[float, Field(gt=1)] = setting(
        "healthy",
        "A fixed number over 1; or healthy, to set it from a healthy baseline; or balanced, to make missed and false "
        "alarms equally common in a labelled baseline",
    )
    baseline: Annotated[RowCount, Field(ge=20, le=MOST_ROWS)] | Period = setting(
        1000,
        "The period that sets the threshold and is not judged: opening rows, a duration or dates. "
        "A fixed threshold waits only four windows",
    )
    window: int | None = setting(
        None,
        "Rows over which evidence is gathered; by default a twentieth of the baseline's rows, from 5 to 50, "
        "or 50 if the baseline is given by time",
        ge=1,
    )
    labels: str | list[Span] | None = setting(
        None, "When a fault was present: a column that is 0 in health, or a list of periods with a start and an end"
    )

    @model_validator(mode="after")
    def _check(self) -> Self:
        modes = self.model.fault_modes()
        if not modes:
            raise InputError(f'"{self.model.name}" lists no fault modes. Choose one that does, such as dfig.', "model")
        for model in (self.model, *modes.values()):
            self.filter.check_model(model)
        if self.threshold == "balanced" and not self.labels:
            raise InputError("balanced needs labels. Give a column, or the periods of fault, in labels.", "threshold")
        if (
            isinstance(self.threshold, str)
            and isinstance(self.baseline, int)
            and self.baseline < WARM_UP * self._window
        ):
            least = WARM_UP * self._window
            raise InputError(f"must span {WARM_UP} windows. Give {least} rows, or a shorter window.", "baseline")
        return self

    @classmethod
    def example(cls, folder: Path) -> Example:
        fault = {"fault": "sensor-bias", "onset": 0.024, "fault_end": 0.04}
        source = SimulateDfig.model_validate({"model": Dfig(**TWO_MEGAWATTS), "duration": 0.06, **fault})
        table = next(source.tables(Context()))[1].without_truth()
        # The bootstrap filter is another plugin's, and this plugin may be installed alone.
        method = {"use": "bsas", "particles": 30, "search_budget": 0, "resampler": "genetic"}
        return Example(
            {"model": {"use": "dfig", **TWO_MEGAWATTS}, "filter": method, "baseline": 100, "window": 10}, table
        )

    @property
    def _window(self) -> int:
        usual = self.baseline // 20 if isinstance(self.baseline, int) else LONGEST_WINDOW
        return self.window or min(max(usual, 5), LONGEST_WINDOW)

    def start(self, context: Context) -> BankState:
        if not self.filter.exact:
            context.warn(
                f'the filter "{self.filter.name}" is not exact, and may follow a faint fault so well that no alarm is '
                "raised. Confirm its silence with an exact one, such as kalman or bootstrap."
            )
        period = self.baseline if isinstance(self.threshold, str) else WARM_UP * self._window
        return BankState(Baseline(period, (WARM_UP - 1) * self._window, MOST_ROWS, count_gaps=True))

    def step(self, state: BankState, table: Table, context: Context) -> tuple[BankState, Table]:
        observations, inputs = self.model.read(table, None)
        present, driven = (np.asarray(np.isfinite(values).all(axis=1)) for values in (observations, inputs))
        context.count("rows lack an input of the model, and are not judged", int((~driven).sum()))
        context.count("rows have no observation, and are not judged", int((driven & ~present).sum()))
        baseline, current = state.baseline, state.isolation
        balancing = self.threshold == "balanced" and not baseline.complete
        labels = read_labels(table, self.labels) if balancing else np.zeros(len(table))
        bank = Bank(self.model, self.filter, self._window, current.lanes, context.rng)
        isolation = Isolation(bank, current, context)
        residuals, thresholds = np.full((len(table), len(bank.models)), np.nan), np.full(len(table), np.nan)
        for index in range(len(table)):
            context.row, time, residual = int(table.rows[index]), float(table.times[index]), math.nan
            if not current.limits and baseline.ends_before(time, table.clock):
                current.limits = self._limits(state, context)
            if driven[index]:
                last_time, last_inputs = state.previous or (time, inputs[index])
                observation = observations[index] if present[index] else None
                row = Row(context.row, time, time - last_time, observation, {}, inputs[index], last_inputs)
                residuals[index] = found = isolation.step(row)
                residual, state.previous = found[0], (time, row.inputs)
            state.blind = state.blind + 1 if math.isnan(residual) else 0
            if current.limits:
                thresholds[index] = current.limits.threshold
                continue
            baseline.offer(None if math.isnan(residual) else (residual, float(labels[index])), time, table.clock)
            if baseline.complete:
                current.limits = self._limits(state, context)
        context.row = None
        columns = {"residual": residuals[:, 0], "threshold": thresholds, "training": np.isnan(thresholds)}
        columns |= {MODE_PREFIX + kind: values for kind, values in zip(bank.modes, residuals.T[1:], strict=True)}
        return state, table.keep().add(columns)

    def _limits(self, state: BankState, context: Context) -> Limits:
        """What the baseline gives, once it is complete."""
        residuals, labels = np.array(state.baseline.take()).T
        samples = self._window * len(state.isolation.lanes[HEALTHY].noise)
        if not isinstance(self.threshold, str):
            return white_limits(samples)._replace(threshold=self.threshold)
        healthy, faulty = residuals[labels == 0], residuals[labels == 1]
        if self.threshold == "balanced" and min(len(healthy), len(faulty)) < self._window:
            raise InputError(
                f"has {len(healthy):,} healthy and {len(faulty):,} faulty rows with a residual, and a balanced "
                f"threshold needs {self._window} of each. Lengthen it to take in a labelled fault.",
                "baseline",
            )
        limits = healthy_limits(healthy, samples)
        if self.threshold == "balanced":
            limits = limits._replace(threshold=balanced_threshold(healthy, faulty))
        elif (over := int((healthy[WARM_UP * self._window :] > limits.threshold).sum())) > 0:
            context.warn(f"{over:,} rows of the baseline are over its threshold. Check that it holds no fault.")
        if limits.level > MISFIT:
            context.warn(_misfit(limits) + ". Only a larger fault will show, and a change of load may raise an alarm.")
        return limits

    def undecided(self, state: BankState) -> str | None:
        if not (limits := state.isolation.limits):
            return state.baseline.status
        if state.blind >= self._window:
            return f"the latest {state.blind:,} rows lack values, and give no residual"
        return _misfit(limits) if limits.level > MISFIT else None

    def metrics(self, review: Review) -> dict[str, float]:
        state: BankState = review.state
        return bank_metrics(review, state.isolation.limits, read_labels(review.features, self.labels))

    def figures(self, review: Review) -> list[Figure]:
        state: BankState = review.state
        return bank_figures(review, state.isolation.limits, read_labels(review.features, self.labels))


def _misfit(limits: Limits) -> str:
    return (
        f"the baseline's residual is {limits.level:.3g} times the stated noise, so a setting or a unit is off, "
        "or a fault was already there"
    )
