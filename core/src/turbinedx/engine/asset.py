"""One asset's share of a run, from its new data to its result."""

import os
import time
import traceback
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from turbinedx.data.chart import chart
from turbinedx.data.figure import Figure, Line, labelled
from turbinedx.data.record import RecordRef
from turbinedx.data.table import Table
from turbinedx.data.types import State
from turbinedx.engine.intake import Intake
from turbinedx.engine.result import Mode, Result, Series
from turbinedx.engine.stage import Running, metric, tell_apart
from turbinedx.engine.track_review import conclude_track
from turbinedx.engine.tracking import Tracker
from turbinedx.engine.workers import Workers
from turbinedx.errors import InputError, TurbinedxError
from turbinedx.roles.detector import AssetDetector
from turbinedx.roles.feature import TableExtractor
from turbinedx.roles.stage import Review
from turbinedx.spec.plan import Plan

SAMPLE_ROWS = 100
TREND_FIGURES = 6


@dataclass(frozen=True)
class Task:
    """Run the `features` in this range on new `data`."""

    key: str
    plan: Plan
    asset: str
    data: Table | Sequence[RecordRef]
    features: slice
    mode: Mode
    saved: State = field(default_factory=dict)
    past: Series = field(default_factory=dict)

    @property
    def final(self) -> bool:
        """Whether these features are the last, so that it also detects and tracks."""
        return self.features.stop is None


def work(task: Task | Result, workers: Workers | None = None) -> Result:
    """The result of a task. A failure is a result too, so that other assets go on."""
    if isinstance(task, Result):
        return task
    try:
        return _Work(task, workers or Workers()).run()
    except TurbinedxError as error:
        return failure(task.key, task.asset, error)


def failure(key: str, asset: str, error: TurbinedxError) -> Result:
    if os.environ.get("TURBINEDX_DEBUG"):
        traceback.print_exception(error)
    return Result(key, asset, error=str(error), bad_input=isinstance(error, InputError))


class _Work:
    def __init__(self, task: Task, workers: Workers) -> None:
        self.task, self.workers = task, workers
        plan, asset, saved, mode = task.plan, task.asset, task.saved, task.mode
        judging = task.final and not mode.features_only
        self.hands_on = mode.features_only or plan.farm_wide
        uses = plan.uses("features")[task.features] + (plan.uses("detect", AssetDetector) if judging else [])
        self.stages = [Running(plan, use, asset, saved.get(use.key), mode) for use in uses]
        self.tracker = Tracker(plan, asset, saved.get("track"), mode) if judging and plan.spec.track else None
        self.intake = (
            None if isinstance(task.data, Table) else Intake(plan, asset, self.stages, saved.get("intake"), mode)
        )
        self.state: State = {"rows": 0, "sample": None, "last": None, "count": 0, "stride": 1, **saved}
        self.new: dict[str, list[Table]] = {}

    def run(self) -> Result:
        task, started = self.task, time.perf_counter()
        tables: Iterable[Table] = [task.data] if isinstance(task.data, Table) else []
        if self.intake and not isinstance(task.data, Table):
            tables = self.intake.tables(task.data, self.workers)
        for table in tables:
            self._flow(table)
        seconds = time.perf_counter() - started - (self.tracker.untimed_s if self.tracker else 0)
        result = self._conclude()
        if task.mode.detail:
            result.metrics.append(metric(task.asset, "seconds", seconds, ""))
        result.metrics = tell_apart(result.metrics)
        return result

    def _flow(self, table: Table) -> None:
        if len(table):
            self.state["rows"] = int(table.rows[-1]) + 1
        for stage in self.stages:
            if isinstance(stage.use.component, TableExtractor) and len(table):
                table = stage.step_rows(table)
        if not len(table):
            return
        self.new.setdefault("features", []).append(table if self.hands_on else replace(table, arrays={}))
        self._sample(table)
        visible = table.without_truth()
        for stage in self.stages:
            if isinstance(stage.use.component, AssetDetector):
                self.new.setdefault(stage.use.key, []).append(replace(stage.step_rows(visible), arrays={}))
        if self.tracker:
            workers = Workers() if self.intake else self.workers  # one progress bar at a time
            self.new.setdefault("estimates", []).append(self.tracker.step(visible, workers))

    def _sample(self, table: Table) -> None:
        """Keep evenly spread rows with their arrays, halving them whenever there are too many."""
        state = self.state
        chosen = table.take(slice(-state["count"] % state["stride"], None, state["stride"]))
        sample = Table.join([state["sample"], chosen]) if state["sample"] else chosen
        while len(sample) > SAMPLE_ROWS:
            sample, state["stride"] = sample.take(slice(None, None, 2)), 2 * state["stride"]
        # Positions copy the rows, where a slice would keep the whole batch alive.
        state.update(sample=sample.take(np.arange(len(sample))), last=table.take(np.array([len(table) - 1])))
        state["count"] += len(table)

    def _conclude(self) -> Result:
        task, state, asset = self.task, self.state, self.task.asset
        result = Result(task.key, asset, state)
        if self.intake:
            state["intake"] = self.intake.conclude(result)
            state["rows"] = max(state["rows"], self.intake.rows)
            result.fresh = self.intake.fresh
        new = {name: Table.join(tables) for name, tables in self.new.items()}
        result.onward = {asset: new["features"]} if new and self.hands_on else {}
        if task.final:
            result.series = {(asset, name): replace(table, arrays={}) for name, table in new.items()}

        def whole(name: str) -> Table:
            return Table.join([series[asset, name] for series in (task.past, result.series) if (asset, name) in series])

        features, sample = whole("features"), Table.join([state["sample"]] if state["sample"] else [])
        if state["last"] and sample.rows[-1] != state["last"].rows[0]:
            sample = Table.join([sample, state["last"]])
        undecided: list[str] = [] if len(features) else ["there are no rows to judge yet"]
        undecided += self.intake.undecided if self.intake else []
        if task.final:
            result.assets[asset] = _extent(features) | {"undecided": undecided}
        for stage in self.stages:
            if len(features):
                review = Review(stage.state, features, whole(stage.use.key), sample, stage.context.events)
                stage.conclude(result, review, features.clock)
                if why := stage.call("undecided", stage.state):
                    undecided.append(f"{stage.use.label}: {why}")
            else:
                result.take_log(stage.context, asset, stage.use.label)
            state[stage.use.key] = stage.save()
        detectors = {use.label for use in task.plan.uses("detect")}
        # Events first, then what lies behind them.
        result.charts.sort(key=lambda found: found["stage"] not in detectors)
        if self.tracker:
            conclude_track(self.tracker, result, features, whole("estimates"), state["rows"])
            state["track"] = self.tracker.save()
        if task.mode.figures and not (result.charts or self.hands_on):
            result.charts = [chart(figure, "", asset, features.clock) for figure in _trends(features)]
        return result


def _extent(features: Table) -> State:
    clock = features.clock
    first, last = (clock.show(features.times[end]) if len(features) else None for end in (0, -1))
    unit = clock.unit if clock.kind == "elapsed" else None
    return {"rows": len(features), "first": first, "last": last, "time_unit": unit}


def _trends(features: Table) -> list[Figure]:
    """Something to look at when no component has drawn anything."""
    names = list(features.without_truth().frame.select_dtypes("number"))[:TREND_FIGURES] if len(features) > 1 else []
    return [
        Figure(name, [Line(features.times, features[name])], y_label=labelled(name, features.about(name).unit))
        for name in names
    ]
