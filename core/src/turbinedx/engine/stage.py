"""Run a feature extractor or a detector, with its state and its context."""

import copy
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import field, replace
from typing import Any

from turbinedx.data.chart import chart
from turbinedx.data.documents import Event, Metric
from turbinedx.data.table import Table, noting_reads
from turbinedx.engine.failures import explaining_errors
from turbinedx.engine.result import Result, RunMode
from turbinedx.plugin import Clock, Detector, InputError, RunningState, TurbinedxError, period_after
from turbinedx.roles.context import Context, RaisedEvent, StageLog
from turbinedx.roles.stage import FarmReview, FarmStage, Review, Stage
from turbinedx.spec.plan import ComponentUse, Plan


class StageState(RunningState):
    component: Any
    log: StageLog
    baseline: int | str | None = None  # in place of dates in that setting, after maintenance
    clock: Clock = field(default_factory=Clock)  # of a farm


class StageRunner:
    """Calls a stage's methods with its state and context, and turns its exceptions into the product's errors."""

    def __init__(self, plan: Plan, use: ComponentUse, asset: str, saved: StageState | None, mode: RunMode) -> None:
        self.plan, self.use, self.mode = plan, use, mode
        self.read: set[str] = set()
        self.clock = saved.clock if saved else Clock()
        self.context = Context(asset, use.label, plan.spec.seed, saved.log if saved else None, mode.growing)
        self.state = saved.component if saved else self.call("start", self.context)
        self._use_baseline(saved.baseline if saved else None)

    def renew(self, first: float, maintenance: float, clock: Clock) -> None:
        """End its events, and start it again. `first` is the time of the asset's first row."""
        written = getattr(self.plan.components[self.use.key], "baseline", None)
        if isinstance(written, dict) and "until" in written:
            with explaining_errors(self.plan, self.use.key, self.context):
                period = period_after(written, first, maintenance, clock)
            self._use_baseline(None if period is written else period)
        self.context.release_all()
        self.state = self.call("start", self.context)

    def _use_baseline(self, period: int | str | None) -> None:
        self.baseline = period
        if period is not None:
            self.use = replace(self.use, component=self.use.component.model_copy(update={"baseline": period}))

    def call(self, method: str, *arguments: Any) -> Any:
        with explaining_errors(self.plan, self.use.key, self.context):
            return getattr(self.use.component, method)(*arguments)

    def step(self, data: Any) -> Any:
        with explaining_errors(self.plan, self.use.key, self.context), noting_reads(self.read):
            self.state, output = self.use.component.step(self.state, data, self.context)
        return output

    def step_rows(self, table: Table) -> Table:
        """Call `step`. If it fails, find the row at fault by bisection, so that the error can name it."""
        before = copy.deepcopy(self.state)
        self.context.row = None
        try:
            return self.step(table)
        except TurbinedxError as error:
            if isinstance(error, InputError) or self.context.row is not None:
                raise
            good, bad = 0, len(table)
            while bad - good > 1:
                middle = (good + bad) // 2
                good, bad = (good, middle) if self._fails(before, table.take(slice(middle))) else (middle, bad)
            self.state, self.context.row = before, int(table.rows[bad - 1])
            self.step(table.take(slice(bad)))
            raise

    def _fails(self, state: Any, table: Table) -> bool:
        try:
            self.use.component.step(copy.deepcopy(state), table, Context(self.context.asset))
        except Exception:
            return True
        return False

    def save(self) -> StageState:
        return StageState(self.state, self.context.save(), self.baseline, self.clock)

    def conclude(self, result: Result, review: Review | FarmReview, clock: Clock) -> None:
        """Add this stage's events, metrics, figures and messages to the result."""
        asset, label = self.context.asset, self.use.label
        self.context.row = None
        with explaining_errors(self.plan, self.use.key, self.context), noting_reads(result.read):
            result.events += [self._result_event(event, clock) for event in self.context.events]
            for name, value in self.use.component.metrics(review).items():
                result.metrics.append(metric(asset or self.plan.spec.name, name, value, label))
            if self.mode.figures:
                result.charts += [chart(figure, label, asset, clock) for figure in self.use.component.figures(review)]
        result.take_log(self.context, asset, label)

    def _result_event(self, event: RaisedEvent, clock: Clock) -> Event:
        component, kind = self.use.component, event["kind"]
        return {
            "asset": event["asset"],
            "row": event["row"],
            "time": clock.show(event["time"]),
            "end": None if event["end"] is None else clock.show(event["end"]),
            "detector": self.use.label,
            "kind": kind,
            "title": component.event_title(kind) if isinstance(component, Detector) else kind,
            "severity": event["severity"],
            "message": event["message"],
            "latest": event["latest"],
            "start_s": event["time"],
            "last_s": event["last"],
            "subject": re.sub(rf"\b{event['severity']}\b|/\d+$", "", event["key"]).strip(" /-_:?"),
        }


def needs_stored_rows(uses: Sequence[ComponentUse], mode: RunMode) -> bool:
    """Whether these stages need the stored rows for metrics or figures. Loading them costs more with every run."""
    measured = any(type(use.component).metrics not in (Stage.metrics, FarmStage.metrics) for use in uses)
    return mode.conclude and (mode.figures or measured)


def metric(asset: str, name: str, value: float, stage: str) -> Metric:
    return {"asset": asset, "name": name, "value": float(value), "stage": stage}


def with_unique_names(metrics: Sequence[Metric]) -> list[Metric]:
    """Where two stages report one name, put each stage's label in front of it."""
    counts = Counter(entry["name"] for entry in metrics)
    names = (entry["name"] if counts[entry["name"]] == 1 else f"{entry['stage']}.{entry['name']}" for entry in metrics)
    return [
        {"asset": entry["asset"], "name": name, "value": entry["value"]}
        for entry, name in zip(metrics, names, strict=True)
    ]
