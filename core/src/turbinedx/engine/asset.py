"""Run one asset's stages on its new data, and give its result."""

import time
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace

from turbinedx.data.chart import chart
from turbinedx.data.codec import decode
from turbinedx.data.documents import Asset
from turbinedx.data.state import RunningState, renamed
from turbinedx.engine.failures import print_if_debugging
from turbinedx.engine.reading import ArchivedRecords
from turbinedx.engine.record_processor import RecordProcessor, RecordProcessorState
from turbinedx.engine.result import Result, RunMode, Series
from turbinedx.engine.sample import RowSample
from turbinedx.engine.saved import SavedPart, pack
from turbinedx.engine.stage import StageRunner, StageState, metric, with_unique_names
from turbinedx.engine.track_review import conclude_track
from turbinedx.engine.tracking import Tracker, TrackState
from turbinedx.engine.workers import Workers
from turbinedx.plugin import Figure, InputError, Line, RecordRef, Review, Table, TurbinedxError, labelled
from turbinedx.roles.detector import AssetDetector
from turbinedx.roles.feature import FrameExtractor, TableExtractor
from turbinedx.spec.plan import Plan

TREND_FIGURES = 6

AssetData = Table | Sequence[RecordRef] | ArchivedRecords


@renamed(intake="processor")
class AssetState(RunningState):
    rows: int = 0  # so far, including skipped ones
    span: tuple[float, float] | None = None  # the times of the first and the latest row
    sample: RowSample = field(default_factory=RowSample)
    stages: dict[str, StageState] = field(default_factory=dict)
    track: TrackState | None = None
    processor: RecordProcessorState | None = None


@dataclass(frozen=True)
class AssetTask:
    """Run the feature extractors in the slice `features` on an asset's new `data`. `past` has its stored rows."""

    key: str
    plan: Plan
    asset: str
    data: AssetData
    features: slice
    mode: RunMode
    saved: SavedPart = field(default_factory=SavedPart)
    past: Series = field(default_factory=dict)

    @property
    def final(self) -> bool:
        """Whether these are the last feature extractors, so that the task also detects and tracks."""
        return self.features.stop is None


def run_asset_task(task: AssetTask | Result, workers: Workers | None = None) -> Result:
    """The result of a task. An error is returned as a result too, so that the other assets can continue."""
    if isinstance(task, Result):
        return task
    try:
        return _AssetRun(task, workers or Workers()).run()
    except TurbinedxError as error:
        return failed_result(task.key, task.asset, error)


def failed_result(key: str, asset: str, error: TurbinedxError) -> Result:
    print_if_debugging(error)
    return Result(key, asset, error=str(error), bad_input=isinstance(error, InputError))


class _AssetRun:
    """One task in progress: the asset's stages, restored from their state, and the new rows that they give.

    It `passes_features_on`, with their arrays, if a farm-wide stage or the caller needs them.
    """

    def __init__(self, task: AssetTask, workers: Workers) -> None:
        self.task, self.workers = task, workers
        plan, asset, mode = task.plan, task.asset, task.mode
        state: AssetState = task.saved.state() or AssetState()
        detects = task.final and not mode.features_only
        self.passes_features_on = mode.features_only or plan.farm_wide
        detectors = plan.uses("detect", AssetDetector) if detects and not mode.model_only else []
        uses = plan.uses("features")[task.features] + detectors
        if isinstance(task.data, ArchivedRecords) and task.data.framer:
            state.stages[plan.uses("features", FrameExtractor)[0].key] = decode(task.data.framer)
        self.stages = [StageRunner(plan, use, asset, state.stages.get(use.key), mode) for use in uses]
        self.tracker = Tracker(plan, asset, state.track, mode) if detects and plan.spec.track else None
        self.processor = None
        if not isinstance(task.data, Table):
            self.processor = RecordProcessor(plan, asset, self.stages, state.processor, task.saved.records, mode)
        self.state = state
        self.new_rows: dict[str, list[Table]] = {}

    def run(self) -> Result:
        task, started = self.task, time.process_time()
        tables: Iterable[Table] = [task.data] if isinstance(task.data, Table) else []
        if self.processor and not isinstance(task.data, Table):
            if isinstance(task.data, ArchivedRecords):
                tables = self.processor.tables(task.data.records)
            else:
                tables = self.processor.tables(self.processor.read_new(task.data, self.workers))
        for table in tables:
            for life in self._split_at_maintenance(table):
                self._process(life)
        seconds = time.process_time() - started - (self.tracker.untimed_s if self.tracker else 0)
        result = self._result()
        if task.mode.detail:
            result.metrics.append(metric(task.asset, "seconds", seconds, ""))
        result.metrics = with_unique_names(result.metrics)
        return result

    def _split_at_maintenance(self, table: Table) -> Iterator[Table]:
        """Yield the table in pieces, and restart the stages between them, at each time of maintenance."""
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

    def _process(self, table: Table) -> None:
        if len(table):
            self.state.rows = int(table.rows[-1]) + 1
            self.state.span = (self.state.span or table.times.tolist())[0], float(table.times[-1])
        for stage in self.stages:
            if isinstance(stage.use.component, TableExtractor) and len(table):
                table = stage.step_rows(table)
        if not len(table):
            return
        self.new_rows.setdefault("features", []).append(table if self.passes_features_on else replace(table, arrays={}))
        self.state.sample.add(table)
        visible = table.without_truth()
        for stage in self.stages:
            if isinstance(stage.use.component, AssetDetector):
                self.new_rows.setdefault(stage.use.key, []).append(replace(stage.step_rows(visible), arrays={}))
        if self.tracker:
            workers = Workers() if self.processor else self.workers  # one progress bar at a time
            self.new_rows.setdefault("estimates", []).append(self.tracker.step(visible, workers))

    def _result(self) -> Result:
        task, state, asset = self.task, self.state, self.task.asset
        result = Result(task.key, asset, recomputed=task.saved.outdated)
        if self.processor:
            state.processor = self.processor.conclude(result)
            state.rows = max(state.rows, self.processor.rows)
            result.fresh = self.processor.fresh or bool(result.recomputed) or task.mode.include_idle
        new_rows = {name: Table.join(tables) for name, tables in self.new_rows.items()}
        result.onward = {asset: new_rows["features"]} if new_rows and self.passes_features_on else {}
        if task.final:
            result.series = {(asset, name): replace(table, arrays={}) for name, table in new_rows.items()}
        result.read.update(*(table.names for name, table in new_rows.items() if name != "features"))
        result.read.update(*(stage.read for stage in self.stages), self.tracker.read if self.tracker else ())
        if task.mode.conclude:
            self._conclude(result)
        state.stages |= {stage.use.key: stage.save() for stage in self.stages}
        state.track = self.tracker.save() if self.tracker else None
        if task.mode.resumable:
            result.state = pack(task.plan, state, task.saved.used_rows, self.processor.used if self.processor else None)
        return result

    def _conclude(self, result: Result) -> None:
        task, state, asset = self.task, self.state, self.task.asset

        def all_rows(name: str) -> Table:
            return Table.join([series[asset, name] for series in (task.past, result.series) if (asset, name) in series])

        features, sample = all_rows("features"), state.sample.table()
        rows = state.sample.count if task.final else 0
        undecided: list[str] = [] if rows else ["there are no rows to judge yet"]
        undecided += self.processor.undecided if self.processor else []
        if task.final:
            result.assets[asset] = _asset_summary(sample, rows, undecided)
        for stage in self.stages:
            if rows:
                review = Review(stage.state, features, all_rows(stage.use.key), sample, stage.context.events)
                stage.conclude(result, review, sample.clock)
                if why := stage.call("undecided", stage.state):
                    undecided.append(f"{stage.use.label}: {why}")
            else:
                result.take_log(stage.context, asset, stage.use.label)
        detectors = {use.label for use in task.plan.uses("detect")}
        # The detectors' figures come before those of the features.
        result.charts.sort(key=lambda chart: chart["stage"] not in detectors)
        if self.tracker:
            conclude_track(self.tracker, result, features, all_rows("estimates"), state.rows)
        if task.mode.figures and not (result.charts or self.passes_features_on):
            result.charts = [chart(figure, "", asset, features.clock) for figure in _trend_figures(features)]


def _asset_summary(sample: Table, rows: int, undecided: list[str]) -> Asset:
    clock = sample.clock
    first, last = (clock.show(sample.times[end]) if rows else None for end in (0, -1))
    unit = clock.unit if clock.kind == "elapsed" else None
    return {"rows": rows, "first": first, "last": last, "time_unit": unit, "undecided": undecided}


def _trend_figures(features: Table) -> list[Figure]:
    """Plots of the first few features, for when no component has drawn anything."""
    names = features.without_truth().numeric[:TREND_FIGURES] if len(features) > 1 else []
    return [
        Figure(name, [Line(features.times, features[name])], y_label=labelled(name, features.about(name).unit))
        for name in names
    ]
