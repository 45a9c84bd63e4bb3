"""The pipeline: the source, then each asset's stages, meeting wherever a stage needs the whole farm."""

import itertools
import sys
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from turbinedx.data.record import RecordRef
from turbinedx.data.table import Table
from turbinedx.engine.asset import Task, failure, work
from turbinedx.engine.failures import placing_errors
from turbinedx.engine.farm import work_farm
from turbinedx.engine.intake import is_unchanged
from turbinedx.engine.ledger import START_ANEW, checked_ledger
from turbinedx.engine.result import History, Mode, NoHistory, Result, Series
from turbinedx.engine.saved import SavedPart, unpack
from turbinedx.engine.workers import Workers
from turbinedx.errors import InputError, unknown
from turbinedx.roles.context import Context
from turbinedx.roles.detector import FarmDetector
from turbinedx.roles.feature import FarmExtractor
from turbinedx.roles.source import RecordSource, TableSource
from turbinedx.spec.plan import Plan, Use

Feed = Iterable[tuple[str, Table | Sequence[RecordRef]]]


@dataclass
class Pipeline:
    plan: Plan
    mode: Mode = field(default_factory=Mode)
    history: History = field(default_factory=NoHistory)
    workers: Workers = field(default_factory=Workers)
    _taken_up: set[str] = field(default_factory=set)  # the parts that have had work

    def results(self, features: Mapping[str, Table] | None = None) -> Iterator[Result]:
        """Each part's result as it is done, and the source's last.

        `features` are tables from an earlier pass, which then stand in for the source and the features.
        """
        plan = self.plan
        if features is not None:
            yield from self._final(features.items(), slice(sys.maxsize, None), from_source=False)
            return
        context = Context(plan.spec.name, "source", plan.spec.seed, growing=self.mode.growing)
        feed, start, seen = self._source(context), 0, set()
        for use in plan.uses("features", FarmExtractor):
            stop = int(use.key.partition(".")[2])
            tables: dict[str, Table] = {}
            for result in self._assets(feed, slice(start, stop), from_source=start == 0):
                seen.add(result.asset)
                tables |= result.onward
                result.onward = {}
                yield result
            farm = self._farm(use, tables)
            feed, start = sorted(farm.onward.items()), stop + 1
            yield farm
        for result in self._final(feed, slice(start, None), from_source=start == 0):
            seen.add(result.asset)
            yield result
        for asset in sorted(set(plan.spec.assets) - seen) if seen - {""} else []:
            context.warn(f"overrides are not used: {unknown('asset', asset, sorted(seen - {''}), 'In the data')}")
        if self._farm_outdated:  # what the new pass no longer gives must not stay behind
            left = set(self.history.parts()) - self._taken_up - {"source"}
            yield from (Result(key, recomputed=self._farm_outdated) for key in sorted(left))
        source = Result("source", fresh=False)
        source.take_log(context)
        yield source

    def _source(self, context: Context) -> Feed:
        source = self.plan.source
        with placing_errors(self.plan, "source", context):
            if isinstance(source, RecordSource):
                yield from source.index(context).items()
                return
            assert isinstance(source, TableSource)
            for asset, table in source.tables(context):
                if not (np.isfinite(table.times).all() and (np.diff(table.times) >= 0).all()):
                    raise ValueError(f"the rows of {asset} are not in time order")
                yield asset, table

    def _final(self, feed: Feed, features: slice, from_source: bool) -> Iterator[Result]:
        tables: dict[str, Table] = {}
        detectors = [] if self.mode.features_only else self.plan.uses("detect", FarmDetector)
        for result in self._assets(feed, features, from_source):
            if detectors:
                tables |= result.onward
            yield result
        for use in detectors:
            yield self._farm(use, tables)

    def _farm(self, use: Use, tables: Mapping[str, Table]) -> Result:
        key = f"farm/{use.key}"
        if not any(map(len, tables.values())):
            return Result(key, fresh=False)
        self._taken_up.add(key)
        saved = self._saved(key)
        return work_farm(key, self.plan, use, tables, self.mode, saved, self._past(key, saved))

    def _assets(self, feed: Feed, features: slice, from_source: bool) -> Iterator[Result]:
        tasks = self._tasks(feed, features, from_source)
        first = list(itertools.islice(tasks, max(2, self.workers.count)))
        few_records = len(first) < self.workers.count and isinstance(self.plan.source, RecordSource)
        if len(first) == 1 or few_records:  # spread each asset's records instead
            yield from (work(task, self.workers) for task in first)
        else:
            everything = itertools.chain(first, tasks)
            yield from self.workers.progress(self.workers.map(work, everything), None, "assets")

    def _tasks(self, feed: Feed, features: slice, from_source: bool) -> Iterator[Task | Result]:
        prefix = "asset/" if features.stop is None else f"before-features.{features.stop}/"
        absent = {key for key in self.history.parts() if key.startswith(prefix)} if from_source else set()
        for asset, data in feed:
            absent.discard(prefix + asset)
            yield self._task(prefix + asset, asset, data, features, from_source)
        self._taken_up |= absent
        for key in sorted(absent):
            yield failure(
                key, key.removeprefix(prefix), InputError(f"all the data that was used is gone. {START_ANEW}")
            )

    def _task(
        self, key: str, asset: str, data: Table | Sequence[RecordRef], features: slice, from_source: bool
    ) -> Task | Result:
        """The work that an asset needs, or its result if it needs none."""
        self._taken_up.add(key)
        saved = self._saved(key)
        if isinstance(data, Table) and from_source:
            try:
                ledger = checked_ledger(data, saved.ledger)
            except InputError as error:
                return failure(key, asset, error)
            if saved.packed and saved.ledger:
                data = data.take(slice(saved.ledger["rows"], None))
            saved = replace(saved, ledger=ledger)
        idle = not len(data) if isinstance(data, Table) else is_unchanged(data, saved.records)
        if idle and saved.packed:
            return Result(key, asset, fresh=False)
        return Task(key, self.plan.for_asset(asset), asset, data, features, self.mode, saved, self._past(key, saved))

    def _stored(self, key: str) -> SavedPart:
        kind, _, name = key.partition("/")
        return unpack(self.plan if kind == "farm" else self.plan.for_asset(name), self.history.state(key))

    @cached_property
    def _farm_outdated(self) -> str:
        """The parts of a farm hand rows on to each other, so if one must be recomputed, all must."""
        keys = sorted(self.history.parts()) if self.plan.farm_wide else []
        return next(filter(None, (self._stored(key).outdated for key in keys)), "")

    def _saved(self, key: str) -> SavedPart:
        saved = self._stored(key)
        return replace(saved, packed=None, outdated=self._farm_outdated) if self._farm_outdated else saved

    def _past(self, key: str, saved: SavedPart) -> Series:
        return self.history.series(key) if saved.packed else {}
