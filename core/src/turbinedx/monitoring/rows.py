"""The rows of a table source, kept in blocks."""

import bisect
import itertools
import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from typing import Any, TypedDict

import numpy as np

from turbinedx.data.table import Table
from turbinedx.data.types import Indices, Mask
from turbinedx.data.wording import plural
from turbinedx.engine.asset import Data
from turbinedx.engine.execute import in_order
from turbinedx.engine.failures import placing_errors
from turbinedx.engine.workers import Workers
from turbinedx.errors import InputError
from turbinedx.monitoring.archive import NEW_HISTORY, ROWS, Archive, Change, fingerprint, note_change
from turbinedx.monitoring.merge import Difference, counting, difference, file_number, merged, spans, without_redelivered
from turbinedx.roles.context import Context
from turbinedx.roles.source import Delivery, TableSource
from turbinedx.spec.plan import Plan
from turbinedx.store.shelf import BLOCK_ROWS, Shelf


class Blocks(TypedDict):
    """An asset's index. Rows of one time are in one block."""

    starts: list[float]  # each block's first time
    counts: list[int]  # the rows that count before each, and then of all
    layout: list[Any]  # the clock, and each column's name, unit and type
    left: bool  # whether some rows have left their files


class RowArchive(Archive):
    """After a change to the source's settings its files are `reread`. If none is gone, they are `replacing` all."""

    def __init__(self, plan: Plan, shelf: Shelf, context: Context) -> None:
        super().__init__(plan, shelf, context)
        assert isinstance(plan.source, TableSource)
        self.source = plan.source
        self.files: dict[str, float] = self.known.get("files", {})  # each one's first time, as last delivered
        self.names = {file_number(name): name for name in self.files}
        settings = fingerprint(self.source) + (str(plan.spec.seed) if self.source.simulated else "")
        self.reread, self.replacing = self.known.get("settings", settings) != settings, False
        self.known["settings"] = settings

    def _collect(self, workers: Workers) -> None:
        firsts: dict[str, float] = {}
        with placing_errors(self.plan, "source", self.context):
            found: Iterable[Delivery] = self.source.deliveries(self.context)
            found = (each for each in found if len(in_order(each.asset, each.table)))
            for delivery in self._read_anew(list(found)) if self.reread else found:
                _note_first_times(delivery, firsts)
                self._take(delivery)
        self.known["files"] = firsts if self.replacing else self.files | firsts

    def pieces(self, asset: str, taken: int, marks: Sequence[float]) -> Iterator[tuple[Data, int]]:
        table = self.rows(asset, taken)
        for start, stop in itertools.pairwise([0, *table.times.searchsorted(marks).tolist(), len(table)]):
            yield table.take(slice(start, stop)), taken + stop

    def rows(self, asset: str, first: int) -> Table:
        """The rows that count, from this row number on."""
        blocks: Blocks = self.feeds[asset]["index"]
        block = min(bisect.bisect_right(blocks["counts"], first), len(blocks["starts"])) - 1
        kept = self._load(asset, block)
        table = replace(kept.take(np.flatnonzero(counting(kept))[first - blocks["counts"][block] :]), arrays={})
        return replace(table, rows=first + np.arange(len(table)))

    def row_before(self, asset: str, time: float) -> int:
        """A row number at or before this time."""
        blocks: Blocks = self.feeds[asset]["index"]
        return blocks["counts"][_block_at(blocks, time)]

    def _load(self, asset: str, first_block: int) -> Table:
        names = [f"{asset}/{block}" for block in range(first_block, len(self.feeds[asset]["index"]["starts"]))]
        found = self.shelf.values("rows", names)
        return Table.join([found[name] for name in names])

    def _read_anew(self, deliveries: list[Delivery]) -> list[Delivery]:
        firsts: dict[str, float] = {}
        for delivery in deliveries:
            _note_first_times(delivery, firsts)
        again, absent = self.files.keys() & firsts.keys(), self.feeds.keys() - {each.asset for each in deliveries}
        lost = len(again) < len(self.files) or any(feed["index"]["left"] for feed in self.feeds.values())
        self.replacing = self.source.simulated or not lost
        if self.replacing:
            for asset in absent:
                self._drop(asset, self.feeds.pop(asset)["index"], 0)
                self.shelf.drop("feed", asset)
            return deliveries
        strangers = (each for each in deliveries if each.asset not in self.feeds)
        renamed = any(each.files[file] in again for each in strangers for file in np.unique(each.origin))
        if renamed or any(firsts[name] != self.files[name] for name in again):
            raise InputError(
                "its new settings move rows to other times or turbines, and the files of some rows are gone, so they "
                f"cannot be read again. Nothing is lost. Undo the change, restore the files, or {NEW_HISTORY}."
            )
        self.context.warn("the source's settings changed. Rows whose files are gone stay as they were first read")
        # The files that are gone may have another precedence now.
        return deliveries + [Delivery(name, self.rows(name, 0).take(slice(0)), [], np.zeros(0, int)) for name in absent]

    def _take(self, delivery: Delivery) -> None:
        asset, table = delivery.asset, delivery.table
        names = {index: delivery.files[index] for index in np.unique(delivery.origin).tolist()}
        numbers = np.zeros(len(delivery.files), np.int64)
        numbers[list(names)] = [file_number(name) for name in names.values()]
        self.names |= {int(numbers[index]): name for index, name in names.items()}
        new = replace(table, arrays={"file": numbers[delivery.origin], "left": np.zeros(len(table), bool)})
        feed = self._feed(asset, table.clock, float(table.times[0]) if len(table) else 0.0)
        blocks: Blocks | None = feed["index"]
        first, old = 0, new.take(slice(0))
        if blocks:
            if not self.reread and _layout(new) == blocks["layout"]:
                first = _block_at(blocks, min(table.times[0], *(self.files.get(n, math.inf) for n in names.values())))
            old = self._load(asset, first)
        staying = old.take(slice(0)) if self.replacing else without_redelivered(old, new)
        _check_alike(asset, staying, new)
        kept = merged(staying, new, self._ranks)
        counts = counting(kept)
        rows = kept.take(counts)
        if blocks:
            # A file that is there and was not delivered is unchanged, which shows that this is the same site.
            doubtful = np.isin(rows.arrays["file"], numbers) & (len(self.context.inputs) <= len(delivery.files))
            self._compare(asset, old.take(counting(old)), rows, doubtful)
            if kept.arrays["left"].sum() > old.arrays["left"].sum():
                self.context.note("rows that are no longer at the start or the end of their file stay in the history")
        self._tell_repeats(kept, counts, numbers)
        feed["index"], feed["last"] = self._write(asset, blocks, first, kept), float(rows.times[-1])
        self._store(asset, rows.times[rows.frame.notna().any(axis=1).to_numpy()])

    def _ranks(self, files: Indices) -> Indices:
        order = self.source.precedence([self.names.get(file, "") for file in files.tolist()])
        ranks = {name: rank for rank, name in enumerate(order)}
        return np.array([ranks[self.names.get(file, "")] for file in files.tolist()])

    def _compare(self, asset: str, old: Table, new: Table, doubtful: Mask) -> None:
        """Note what has changed in the rows that count. The `doubtful` ones may be another site's."""
        feed, found, show = self.feeds[asset], difference(old, new), new.clock.show
        if not self.replacing:
            self._check_plausible(asset, old, new, found, doubtful)

        def place(row: int) -> str:
            name = self.names.get(int(new.arrays["file"][row]))
            return f"{asset} at {show(new.times[row])}" + (f" in {name}" if name else "")

        changes = [(name, int(rows.argmax()), f'column "{name}" changed') for name, rows in found.changed.items()]
        if found.added.any():
            row = int(found.added.argmax())
            changes.append((ROWS, row, "rows arrived late" if new.times[row] <= old.times[-1] else ""))
        for column, row, what in changes:
            note_change(feed, column, Change(float(new.times[row]), what and f"{what}, first for {place(row)}"))
        if found.removed.any():
            time = float(old.times[found.removed.argmax()])
            note_change(feed, ROWS, Change(time, f"rows were taken out, first for {asset} at {old.clock.show(time)}"))
        if _layout(old) != _layout(new):
            note_change(feed, ROWS, Change(-math.inf, "the columns changed"))
        feed["fresh"] += spans(new.times, new.times > old.times[-1] if self.reread else found.any)

    def _check_plausible(self, asset: str, old: Table, new: Table, found: Difference, doubtful: Mask) -> None:
        differing = int((found.any & ~found.added).sum())
        numbered = new.clock.kind == "steps" and (new.times == np.arange(len(new))).all()
        if numbered and (new.arrays["left"].any() or 2 * differing > len(old)):
            raise InputError(
                f"the rows of {asset} have no times, and are no longer those that were used. Old rows cannot be "
                f"archived without times. Restore them, or {NEW_HISTORY}."
            )
        again = doubtful & ~found.added & ~new.arrays["left"]
        self._check_same_site(asset, int(again.sum()), int((again & found.any).sum()))

    def _tell_repeats(self, kept: Table, counts: Mask, delivered: Indices) -> None:
        losers = np.flatnonzero(~counts)
        winners = kept.times.searchsorted(kept.times[losers])
        new = np.isin(kept.arrays["file"][losers], delivered)
        if new.any():
            lost, won = kept.take(losers[new]), kept.take(winners[new])
            places = np.arange(len(lost), dtype=float)
            unlike = difference(replace(won, times=places), replace(lost, times=places)).any
            self.context.count("rows repeat those of another file, and are left out", int((~unlike).sum()))
            if unlike.any():
                loser, winner = (self.names.get(int(each.arrays["file"][unlike.argmax()])) for each in (lost, won))
                self.context.warn(
                    f"{loser} has {plural(int(unlike.sum()), 'row')} with other values than {winner} has for those "
                    "times, which are left out. source.repeats says which file counts"
                )

    def _write(self, asset: str, old: Blocks | None, first: int, kept: Table) -> Blocks:
        counts = counting(kept)
        edges = np.unique(np.r_[kept.times.searchsorted(kept.times[::BLOCK_ROWS]), len(kept)]).tolist()
        starts, totals = (old["starts"][:first], old["counts"][: first + 1]) if old else ([], [0])
        self._drop(asset, old, first)
        for start, stop in itertools.pairwise(edges):
            rows = replace(kept.take(slice(start, stop)), rows=np.zeros(stop - start, np.int8))
            self.shelf.put("rows", f"{asset}/{len(starts)}", rows)
            starts.append(float(kept.times[start]))
            totals.append(totals[-1] + int(counts[start:stop].sum()))
        left = bool(kept.arrays["left"].any() or (old and first and old["left"]))
        return Blocks(starts=starts, counts=totals, layout=_layout(kept), left=left)

    def _drop(self, asset: str, blocks: Blocks | None, first: int) -> None:
        for block in range(first, len(blocks["starts"]) if blocks else 0):
            self.shelf.drop("rows", f"{asset}/{block}")


def _block_at(blocks: Blocks, time: float) -> int:
    return max(bisect.bisect_right(blocks["starts"], time) - 1, 0)


def _note_first_times(delivery: Delivery, firsts: dict[str, float]) -> None:
    files, rows = np.unique(delivery.origin, return_index=True)
    for file, time in zip(files.tolist(), delivery.table.times[rows].tolist(), strict=True):
        firsts[delivery.files[file]] = min(time, firsts.get(delivery.files[file], math.inf))


def _layout(table: Table) -> list[Any]:
    numeric = set(table.numeric)
    columns = [[name, table.about(name).unit, name in numeric] for name in sorted(table.names)]
    return [table.clock.kind, table.clock.unit, columns]


def _check_alike(asset: str, old: Table, new: Table) -> None:
    if len(old) and old.clock.kind != new.clock.kind:
        raise InputError(
            f'the times of {asset} were of the kind "{old.clock.kind}", and the new ones are "{new.clock.kind}". '
            f"Export them alike, or {NEW_HISTORY}."
        )
    for name in set(old.columns) & set(new.columns) if len(old) else ():
        was, now = old.columns[name].unit, new.columns[name].unit
        if was and now and was.casefold() != now.casefold():
            raise InputError(f'column "{name}" of {asset} was in {was}, and is now in {now}. Convert the new files.')
