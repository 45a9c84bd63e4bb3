"""One asset's share of a run, from its new data to its result."""

import time
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace

from turbinedx.data.chart import chart
from turbinedx.data.codec import decode
from turbinedx.data.documents import Asset
from turbinedx.engine.failures import print_if_debugging
from turbinedx.engine.intake import Intake, IntakeState
from turbinedx.engine.reading import Held
from turbinedx.engine.result import Mode, Result, Series
from turbinedx.engine.sample import Sample
from turbinedx.engine.saved import SavedPart, pack
from turbinedx.engine.stage import Running, StageState, metric, tell_apart
from turbinedx.engine.track_review import conclude_track
from turbinedx.engine.tracking import Tracker, TrackState
from turbinedx.engine.workers import Workers
from turbinedx.plugin import Figure, InputError, Line, RecordRef, Review, RunningState, Table, TurbinedxError, labelled
from turbinedx.roles.detector import AssetDetector
from turbinedx.roles.feature import FrameExtractor, TableExtractor
from turbinedx.spec.plan import Plan

TREND_FIGURES = 6

Data = Table | Sequence[RecordRef] | Held


class AssetState(RunningState):
    rows: int = 0  # so far, with those that were skipped
    span: tuple[float, float] | None = None  # the times of the first and the latest
    sample: Sample = field(default_factory=Sample)
    stages: dict[str, StageState] = field(default_factory=dict)
    track: TrackState | None = None
    intake: IntakeState | None = None


@dataclass(frozen=True)
class Task:
    """Run the `features` in this range on new `data`."""

    key: str
    plan: Plan
    asset: str
    data: Data
    features: slice
    mode: Mode
    saved: SavedPart = field(default_factory=SavedPart)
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
    print_if_debugging(error)
    return Result(key, asset, error=str(error), bad_input=isinstance(error, InputError))


class _Work:
    def __init__(self, task: Task, workers: Workers) -> None:
        self.task, self.workers = task, workers
        plan, asset, mode = task.plan, task.asset, task.mode
        state: AssetState = task.saved.state() or AssetState()
        judging = task.final and not mode.features_only
        self.hands_on = mode.features_only or plan.farm_wide
        detectors = plan.uses("detect", AssetDetector) if judging and not mode.model_only else []
        uses = plan.uses("features")[task.features] + detectors
        if isinstance(task.data, Held) and task.data.framer:
            state.stages[plan.uses("features", FrameExtractor)[0].key] = decode(task.data.framer)
        self.stages = [Running(plan, use, asset, state.stages.get(use.key), mode) for use in uses]
        self.tracker = Tracker(plan, asset, state.track, mode) if judging and plan.spec.track else None
        self.intake = None
        if not isinstance(task.data, Table):
            self.intake = Intake(plan, asset, self.stages, state.intake, task.saved.records, mode)
        self.state = state
        self.new: dict[str, list[Table]] = {}

    def run(self) -> Result:
        task, started = self.task, time.process_time()
        tables: Iterable[Table] = [task.data] if isinstance(task.data, Table) else []
        if self.intake and not isinstance(task.data, Table):
            readings = task.data.readings if isinstance(task.data, Held) else self.intake.read(task.data, self.workers)
            tables = self.intake.tables(readings)
        for table in tables:
            for life in self._lives(table):
                self._flow(life)
        seconds = time.process_time() - started - (self.tracker.untimed_s if self.tracker else 0)
        result = self._result()
        if task.mode.detail:
            result.metrics.append(metric(task.asset, "seconds", seconds, ""))
        result.metrics = tell_apart(result.metrics)
        return result

    def _lives(self, table: Table) -> Iterator[Table]:
        """The table in pieces, between which the stages are started again for maintenance."""
        for moment in self.task.plan.renewals(table.clock) if len(table) else []:
            if moment > table.times[-1]:
                break
            if before := int(table.times.searchsorted(moment)):
                yield table.take(slice(before))
                table = table.take(slice(before, None))
            if self.state.span and self.state.span[1] < moment:
                for stage in self.stages:
                    if isinstance(stage.use.component, TableExtractor | AssetDetector):
                        stage.renew(self.state.span[0], moment, table.clock)
        yield table

    def _flow(self, table: Table) -> None:
        if len(table):
            self.state.rows = int(table.rows[-1]) + 1
            self.state.span = (self.state.span or table.times.tolist())[0], float(table.times[-1])
        for stage in self.stages:
            if isinstance(stage.use.component, TableExtractor) and len(table):
                table = stage.step_rows(table)
        if not len(table):
            return
        self.new.setdefault("features", []).append(table if self.hands_on else replace(table, arrays={}))
        self.state.sample.add(table)
        visible = table.without_truth()
        for stage in self.stages:
            if isinstance(stage.use.component, AssetDetector):
                self.new.setdefault(stage.use.key, []).append(replace(stage.step_rows(visible), arrays={}))
        if self.tracker:
            workers = Workers() if self.intake else self.workers  # one progress bar at a time
            self.new.setdefault("estimates", []).append(self.tracker.step(visible, workers))

    def _result(self) -> Result:
        task, state, asset = self.task, self.state, self.task.asset
        result = Result(task.key, asset, recomputed=task.saved.outdated)
        if self.intake:
            state.intake = self.intake.conclude(result)
            state.rows = max(state.rows, self.intake.rows)
            result.fresh = self.intake.fresh or bool(result.recomputed) or task.mode.again
        new = {name: Table.join(tables) for name, tables in self.new.items()}
        result.onward = {asset: new["features"]} if new and self.hands_on else {}
        if task.final:
            result.series = {(asset, name): replace(table, arrays={}) for name, table in new.items()}
        result.read.update(*(table.names for name, table in new.items() if name != "features"))
        result.read.update(*(stage.read for stage in self.stages), self.tracker.read if self.tracker else ())
        if task.mode.conclude:
            self._conclude(result)
        state.stages |= {stage.use.key: stage.save() for stage in self.stages}
        state.track = self.tracker.save() if self.tracker else None
        if task.mode.resumable:
            result.state = pack(task.plan, state, task.saved.ledger, self.intake.used if self.intake else None)
        return result

    def _conclude(self, result: Result) -> None:
        task, state, asset = self.task, self.state, self.task.asset

        def whole(name: str) -> Table:
            return Table.join([series[asset, name] for series in (task.past, result.series) if (asset, name) in series])

        features, sample = whole("features"), state.sample.table()
        rows = state.sample.count if task.final else 0
        undecided: list[str] = [] if rows else ["there are no rows to judge yet"]
        undecided += self.intake.undecided if self.intake else []
        if task.final:
            result.assets[asset] = _described(sample, rows, undecided)
        for stage in self.stages:
            if rows:
                review = Review(stage.state, features, whole(stage.use.key), sample, stage.context.events)
                stage.conclude(result, review, sample.clock)
                if why := stage.call("undecided", stage.state):
                    undecided.append(f"{stage.use.label}: {why}")
            else:
                result.take_log(stage.context, asset, stage.use.label)
        detectors = {use.label for use in task.plan.uses("detect")}
        # Events first, then what lies behind them.
        result.charts.sort(key=lambda found: found["stage"] not in detectors)
        if self.tracker:
            conclude_track(self.tracker, result, features, whole("estimates"), state.rows)
        if task.mode.figures and not (result.charts or self.hands_on):
            result.charts = [chart(figure, "", asset, features.clock) for figure in _trends(features)]


def _described(sample: Table, rows: int, undecided: list[str]) -> Asset:
    clock = sample.clock
    first, last = (clock.show(sample.times[end]) if rows else None for end in (0, -1))
    unit = clock.unit if clock.kind == "elapsed" else None
    return {"rows": rows, "first": first, "last": last, "time_unit": unit, "undecided": undecided}


def _trends(features: Table) -> list[Figure]:
    """Something to look at when no component has drawn anything."""
    names = features.without_truth().numeric[:TREND_FIGURES] if len(features) > 1 else []
    return [
        Figure(name, [Line(features.times, features[name])], y_label=labelled(name, features.about(name).unit))
        for name in names
    ]
