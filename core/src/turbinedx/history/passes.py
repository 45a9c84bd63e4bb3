"""Recompute one turbine, or the farm, from a checkpoint, and save new checkpoints."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any, TypedDict

import numpy as np

from turbinedx.data.table import Table
from turbinedx.engine.asset import Data
from turbinedx.engine.execute import Pipeline
from turbinedx.engine.result import History, Mode, Result, Series
from turbinedx.engine.workers import Workers
from turbinedx.history.archive import Archive
from turbinedx.spec.fingerprint import Fingerprint
from turbinedx.store.writer import Writer

FARM = ""  # the name of the unit that holds all assets
MARK_STEPS = [86400.0 * days for days in (1, 8, 64)]

Owner = tuple[str, str, str]  # a series' part, asset and name


class Point(TypedDict):
    """How far the work had come: the rows `taken` of each asset, and the length of each series."""

    taken: dict[str, int]
    sizes: list[tuple[str, str, str, int]]


class Head(Point):
    """The latest point of a *unit*: one asset, or the whole farm if a stage needs all assets together.

    made         the fingerprint of the spec and the code
    maintenance  its times, by asset
    reach        the time of the latest row
    marks        the times of the checkpoints. Each holds the parts' states after all rows before its time.
    read         the columns that its stages have used
    """

    made: Fingerprint
    maintenance: dict[str, list[float]]
    reach: float
    marks: list[float]
    parts: list[str]
    read: list[str]


def ladder(latest: float, steps: Sequence[float]) -> list[float]:
    """The last two multiples of each step: close together in the recent past, and further apart before."""
    return sorted({(math.floor(latest / step) - back) * step for step in steps for back in (0, 1)})


@dataclass
class Pass:
    """It starts from `start` and these `states`, with the rows from the time `since` on."""

    unit: str
    assets: list[str]
    since: float = -np.inf
    start: Point = field(default_factory=lambda: Point(taken={}, sizes=[]))
    states: dict[str, bytes] = field(default_factory=dict)
    marks: list[float] = field(default_factory=list)

    taken: dict[str, int] = field(default_factory=dict)
    new: dict[Owner, list[Table]] = field(default_factory=dict)
    read: set[str] = field(default_factory=set)
    checkpoints: dict[float, Any] = field(default_factory=dict)
    results: dict[str, Result] = field(default_factory=dict)
    failures: dict[str, Result] = field(default_factory=dict)  # by asset
    outdated: str = ""  # why one of the states could not be used

    @property
    def kept(self) -> dict[Owner, int]:
        """The stored rows that stay."""
        return {(part, asset, name): size for part, asset, name, size in self.start["sizes"]}

    @property
    def point(self) -> Point:
        sizes = self.kept
        sizes |= {owner: sizes.get(owner, 0) + sum(map(len, tables)) for owner, tables in self.new.items()}
        return Point(taken=self.start["taken"] | self.taken, sizes=[(*owner, size) for owner, size in sizes.items()])

    def absorb(self, result: Result) -> None:
        self.outdated = self.outdated or result.recomputed
        if result.error:
            self.failures[result.asset] = result
        elif result.state:
            self.states[result.key], self.results[result.key] = result.state, result
            self.read |= result.read
            for (asset, name), table in result.series.items():
                self.new.setdefault((result.key, asset, name), []).append(table)
            result.series, result.onward = {}, {}


class _Past(History):
    """The `History` of passes that are under way."""

    def __init__(self, passes: Sequence[Pass], writer: Writer) -> None:
        self.owners, self.writer = {key: each for each in passes for key in each.states}, writer

    def parts(self) -> list[str]:
        return list(self.owners)

    def state(self, key: str) -> bytes | None:
        return self.owners[key].states[key] if key in self.owners else None

    def series(self, key: str) -> Series:
        own = self.owners[key]
        kept = {owner[1:]: size for owner, size in own.kept.items() if owner[0] == key and size}
        stored = self.writer.store.series(self.writer.run, part=key) if kept else {}
        found = {name: [stored[name].take(slice(size))] for name, size in kept.items()}
        for (part, asset, name), tables in own.new.items():
            if part == key:
                found.setdefault((asset, name), []).extend(tables)
        return {name: Table.join(tables) for name, tables in found.items()}


def work(passes: Sequence[Pass], archive: Archive, writer: Writer, workers: Workers) -> None:
    """In rounds, each of which ends at a mark. All passes have the last round together, and only that concludes."""
    by_unit = {each.unit: each for each in passes}
    pieces: dict[str, Iterator[tuple[Data, int]]] = {
        asset: archive.pieces(asset, each.start["taken"].get(asset, 0), each.marks)
        for each in passes
        for asset in each.assets
    }
    for left in range(max(len(each.marks) for each in passes), -1, -1):
        active = [each for each in passes if len(each.marks) >= left and not (each.failures or each.outdated)]
        feed = []
        for each in active:
            for asset in each.assets:
                data, each.taken[asset] = next(pieces[asset])
                feed += [(asset, data)] if len(data) or not left else []
        mode = Mode(growing=True, resumable=True, figures=False, conclude=not left, again=not left)
        for result in Pipeline(archive.plan, mode, _Past(active, writer), workers).flow(feed) if active else ():
            (by_unit.get(FARM) or by_unit[result.asset]).absorb(result)
        for each in active if left else ():
            if each.states:
                states = {key: np.frombuffer(state, np.uint8) for key, state in each.states.items()}
                each.checkpoints[each.marks[-left]] = {"point": each.point, "states": states}
