"""Fault detection and isolation by a bank of filters (section III-C)."""

import math
from pathlib import Path
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from turbinedx.plugin import (
    AssetDetector,
    Context,
    Example,
    Figure,
    Filter,
    InputError,
    Review,
    Row,
    State,
    StateModel,
    Table,
    setting,
)
from turbinedx_bsas.labels import Span, read_labels
from turbinedx_bsas.rates import MODE_PREFIX, bank_figures, bank_metrics
from turbinedx_bsas.residuals import HEALTHY, Bank
from turbinedx_bsas.simulate import example_record
from turbinedx_bsas.thresholds import Limits, balanced_threshold, healthy_limits, white_limits
from turbinedx_bsas.watch import Watch, new_watch

WARM_UP = 4  # windows that a filter gets to settle, and the shortest baseline
# A healthy residual this many times the stated noise means that the model is wrong, or the baseline is not healthy.
MISFIT = 1.5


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
    baseline: int = setting(
        1000,
        "Opening rows that set the threshold and are not judged; a fixed one waits only four windows",
        ge=20,
        le=10_000_000,
    )
    window: int | None = setting(
        None, "Rows over which evidence is gathered; by default a twentieth of the baseline, from 5 to 50", ge=1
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
        if isinstance(self.threshold, str) and self.baseline < WARM_UP * self._window:
            least = WARM_UP * self._window
            raise InputError(f"must span {WARM_UP} windows. Give {least} rows, or a shorter window.", "baseline")
        return self

    @classmethod
    def example(cls, folder: Path) -> Example:
        machine, table = example_record()
        # The bootstrap filter is another plugin's, and this plugin may be installed alone.
        method = {"use": "bsas", "particles": 30, "search_budget": 0, "resampler": "genetic"}
        return Example({"model": {"use": "dfig", **machine}, "filter": method, "baseline": 100, "window": 10}, table)

    @property
    def _window(self) -> int:
        return self.window or min(max(self.baseline // 20, 5), 50)

    @property
    def _training_rows(self) -> int:
        return self.baseline if isinstance(self.threshold, str) else WARM_UP * self._window

    def start(self, context: Context) -> State:
        """`blind` counts the latest rows in a run that have no residual. `previous` is the last time and inputs."""
        if not self.filter.exact:
            context.warn(
                f'the filter "{self.filter.name}" is not exact, and may follow a faint fault so well that no alarm is '
                "raised. Confirm its silence with an exact one, such as kalman or bootstrap."
            )
        return {**new_watch(), "rows": 0, "blind": 0, "previous": None, "training": [], "labels": []}

    def step(self, state: State, table: Table, context: Context) -> tuple[State, Table]:
        observations, inputs = self.model.read(table, None)
        present, driven = (np.asarray(np.isfinite(values).all(axis=1)) for values in (observations, inputs))
        context.count("rows lack an input of the model, and are not judged", int((~driven).sum()))
        context.count("rows have no observation, and are not judged", int((driven & ~present).sum()))
        balancing = self.threshold == "balanced" and not state["limits"]
        labels = read_labels(table, self.labels) if balancing else np.zeros(len(table))
        bank = Bank(self.model, self.filter, self._window, state["lanes"], context.rng)
        watch = Watch(bank, state, context)
        residuals, thresholds = np.full((len(table), len(bank.models)), np.nan), np.full(len(table), np.nan)
        for index in range(len(table)):
            context.row, time, residual = int(table.rows[index]), float(table.times[index]), math.nan
            if driven[index]:
                last_time, last_inputs = state["previous"] or (time, inputs[index])
                observation = observations[index] if present[index] else None
                row = Row(context.row, time, time - last_time, observation, {}, inputs[index], last_inputs)
                residuals[index] = found = watch.step(row)
                residual, state["previous"] = found[0], (time, row.inputs)
            state["blind"] = state["blind"] + 1 if math.isnan(residual) else 0
            state["rows"] += 1
            if watch.limits:
                thresholds[index] = watch.limits.threshold
            elif limits := self._train(state, residual, float(labels[index]), context):
                watch.set_limits(limits)
        context.row = None
        columns = {"residual": residuals[:, 0], "threshold": thresholds, "training": np.isnan(thresholds)}
        columns |= {MODE_PREFIX + kind: values for kind, values in zip(bank.modes, residuals.T[1:], strict=True)}
        return state, table.keep().add(columns)

    def _train(self, state: State, residual: float, label: float, context: Context) -> Limits | None:
        """Take in a row of the baseline, and give the limits at its end. It runs on if too many rows were missing."""
        if not math.isnan(residual):
            state["training"].append(residual)
            state["labels"].append(label)
        if state["rows"] < self._training_rows or len(state["training"]) < (WARM_UP - 1) * self._window:
            return None
        residuals, labels = np.array(state["training"]), np.array(state["labels"])
        state.update(training=[], labels=[])
        samples = self._window * len(state["lanes"][HEALTHY]["noise"])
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

    def undecided(self, state: State) -> str | None:
        if not state["limits"]:
            if state["rows"] >= self._training_rows:
                return f"still in its opening period, as only {len(state['training']):,} rows have given a residual"
            return f"still in its opening period ({state['rows']:,} of {self._training_rows:,} rows)"
        if state["blind"] >= self._window:
            return f"the latest {state['blind']:,} rows lack values, and give no residual"
        limits = Limits(*state["limits"])
        return _misfit(limits) if limits.level > MISFIT else None

    def metrics(self, review: Review) -> dict[str, float]:
        return bank_metrics(review, read_labels(review.features, self.labels))

    def figures(self, review: Review) -> list[Figure]:
        return bank_figures(review, read_labels(review.features, self.labels))


def _misfit(limits: Limits) -> str:
    return (
        f"the baseline's residual is {limits.level:.3g} times the stated noise, so a setting or a unit is off, "
        "or a fault was already there"
    )
