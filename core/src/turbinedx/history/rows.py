"""The rows of a table source."""

import bisect
import itertools
import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from datetime import datetime
from pathlib import Path

import numpy as np

from turbinedx.data.wording import plural
from turbinedx.engine.asset import Data
from turbinedx.engine.execute import in_order
from turbinedx.engine.failures import explaining_errors
from turbinedx.engine.workers import Workers
from turbinedx.history.archive import NEW_HISTORY, ROWS, Archive, Change, note_change
from turbinedx.history.merge import (
    Difference,
    counting,
    difference,
    file_number,
    merged,
    same_values,
    spans,
    unlike,
    without_redelivered,
)
from turbinedx.history.row_blocks import Blocks, Index, layout_of
from turbinedx.plugin import Context, Delivery, Indices, InputError, Mask, Table, TableSource
from turbinedx.spec.fingerprint import component_fingerprint
from turbinedx.spec.plan import Plan
from turbinedx.store.key_value import KeyValueStore


class RowArchive(Archive):
    """After a change to the source's settings its files are `reread`. If none is gone, they are `replacing` all."""

    def __init__(self, plan: Plan, kept_values: KeyValueStore, context: Context, now: datetime) -> None:
        super().__init__(plan, kept_values, context, now)
        assert isinstance(plan.source, TableSource)
        self.source = plan.source
        self.files: dict[str, float] = self.known.get("files", {})  # each one's first time, as last delivered
        self.names = {file_number(name): name for name in self.files}
        settings = component_fingerprint(self.source) + (str(plan.spec.seed) if self.source.simulated else "")
        self.reread, self.replacing = self.known.get("settings", settings) != settings, False
        self.known["settings"] = settings
        self.delivered: set[tuple[str, int]] = set()  # this night's assets, in files that were read before
        self.gains: dict[int, list[Table]] = {}  # by file, the rows of assets that are new to it

    def _collect(self, workers: Workers) -> None:
        firsts: dict[str, float] = {}
        with explaining_errors(self.plan, "source", self.context):
            found: Iterable[Delivery] = self.source.deliveries(self.context)
            found = (each for each in found if len(in_order(each.asset, each.table)))
            for delivery in self._read_anew(list(found)) if self.reread else found:
                _note_first_times(delivery, firsts)
                self._take(delivery)
            self._follow_relabelled()
        self.known["files"] = firsts if self.replacing else self.files | firsts

    def forget(self, asset: str) -> None:
        self.known["memory"].clear()  # since a file may hold any asset
        super().forget(asset)

    def pieces(self, asset: str, taken: int, marks: Sequence[float]) -> Iterator[tuple[Data, int]]:
        table = self.rows(asset, taken)
        for start, stop in itertools.pairwise([0, *table.times.searchsorted(marks).tolist(), len(table)]):
            yield table.take(slice(start, stop)), taken + stop

    def rows(self, asset: str, first: int) -> Table:
        """The rows that count, from this row number on."""
        blocks: Index = self.feeds[asset]["index"]
        block = min(bisect.bisect_right(blocks["counts"], first), len(blocks["starts"])) - 1
        kept = self._blocks(asset).load(block)
        table = replace(kept.take(np.flatnonzero(counting(kept))[first - blocks["counts"][block] :]), arrays={})
        return replace(table, rows=first + np.arange(len(table)))

    def row_before(self, asset: str, time: float) -> int:
        """A row number at or before this time."""
        blocks: Index = self.feeds[asset]["index"]
        return blocks["counts"][self._blocks(asset).at(time)]

    def _blocks(self, asset: str) -> Blocks:
        return Blocks(self.kept_values, asset, self.feeds[asset]["index"])

    def _drop_data(self, asset: str) -> None:
        self._blocks(asset).drop()

    def _read_anew(self, deliveries: list[Delivery]) -> list[Delivery]:
        firsts: dict[str, float] = {}
        for delivery in deliveries:
            _note_first_times(delivery, firsts)
        again, absent = self.files.keys() & firsts.keys(), self.feeds.keys() - {each.asset for each in deliveries}
        lost = len(again) < len(self.files) or any(feed["index"]["left"] for feed in self.feeds.values())
        self.replacing = self.source.simulated or not lost
        if self.replacing:
            for asset in absent:
                self.drop(asset)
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
        self.delivered |= {(asset, int(numbers[index])) for index, name in names.items() if name in self.files}
        new = replace(table, arrays={"file": numbers[delivery.origin], "left": np.zeros(len(table), bool)})
        feed = self._feed(asset, table.clock, float(table.times[0]) if len(table) else 0.0)
        first, old = 0, new.take(slice(0))
        if feed["index"]:
            if not self.reread and layout_of(new) == feed["index"]["layout"]:
                since = min(table.times[0], *(self.files.get(name, math.inf) for name in names.values()))
                first = self._blocks(asset).at(since)
            old = self._blocks(asset).load(first)
        for file in set(numbers.tolist()) - set(np.unique(old.arrays["file"]).tolist()):
            if self.names.get(file) in self.files and (own := new.take(new.arrays["file"] == file)):
                self.gains.setdefault(file, []).append(own)
        staying = old.take(slice(0)) if self.replacing else self._without_misdated(without_redelivered(old, new), new)
        _check_alike(asset, staying, new)
        kept = merged(staying, new, self._ranks)
        self._tell_repeats(kept, numbers)
        if kept.arrays["left"].sum() > old.arrays["left"].sum():
            self.context.note("rows that are no longer at the start or the end of their file stay in the history")
        # A file that is there and was not delivered is unchanged, which shows that this is the same site.
        self.recognised |= len(self.context.inputs) > len(delivery.files)
        self._replace(asset, first, old, kept, numbers)

    def _replace(self, asset: str, first: int, old: Table, kept: Table, delivered: Indices) -> None:
        """Put `kept` in place of the `old` rows, which are those from the block `first` on."""
        feed, rows = self.feeds[asset], kept.take(counting(kept))
        if feed["index"]:
            self._compare(asset, old.take(counting(old)), rows, np.isin(rows.arrays["file"], delivered))
        feed["index"], feed["last"] = self._blocks(asset).write(first, kept), float(rows.times[-1])
        filled = rows.frame.notna()
        for name in rows.names:
            if filled[name].any():
                feed["filled"][name] = float(rows.times[filled[name].to_numpy()][-1])
        self._store(asset, rows.times[filled.any(axis=1).to_numpy()])

    def _without_misdated(self, old: Table, new: Table) -> Table:
        """Rows that lie ahead of the clock and of the new ones cannot have been archived. They go with their file."""
        ahead = old.times > max(self._latest_plausible(old.clock), new.times.max(initial=-math.inf))
        if not ahead.any():
            return old
        present = [Path(path).as_posix() for path in self.context.inputs]
        files = np.unique(old.arrays["file"][ahead]).tolist()
        gone = [file for file in files if present and not any(p.endswith(self.names.get(file, "")) for p in present)]
        return old.take(~(ahead & (old.arrays["left"] | np.isin(old.arrays["file"], gone))))

    def _follow_relabelled(self) -> None:
        """Take rows from an asset if their file now gives them to another."""
        for asset in list(self.feeds) if self.gains else ():
            blocks = self._blocks(asset)
            first = max(blocks.at(min(each.times[0] for some in self.gains.values() for each in some)) - 1, 0)
            old = blocks.load(first)
            moved = np.zeros(len(old), bool)
            for file, gained in self.gains.items():
                for rows in gained if (asset, file) not in self.delivered else ():
                    own = (old.arrays["file"] == file) & np.isin(old.times, rows.times)
                    moved |= own & same_values(old.take(own), rows)
            if moved.all():
                self.context.note(f"all rows of {asset} now belong to another turbine")
                self.drop(asset)
            elif moved.any():
                self._replace(asset, first, old, old.take(~moved), np.zeros(0, int))

    def _ranks(self, files: Indices) -> Indices:
        order = self.source.precedence([self.names.get(file, "") for file in files.tolist()])
        ranks = {name: rank for rank, name in enumerate(order)}
        return np.array([ranks[self.names.get(file, "")] for file in files.tolist()])

    def _compare(self, asset: str, old: Table, new: Table, delivered: Mask) -> None:
        """Note what has changed in the rows that count."""
        feed, found, show = self.feeds[asset], difference(old, new), new.clock.show
        if not self.replacing:
            self._check_plausible(asset, old, new, found, delivered)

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
        if layout_of(old) != layout_of(new):
            note_change(feed, ROWS, Change(-math.inf, "the columns changed"))
        feed["fresh"] += spans(new.times, new.times > old.times[-1] if self.reread else found.any)

    def _check_plausible(self, asset: str, old: Table, new: Table, found: Difference, delivered: Mask) -> None:
        differing = int((found.any & ~found.added).sum())
        numbered = new.clock.kind == "steps" and (new.times == np.arange(len(new))).all()
        if numbered and (new.arrays["left"].any() or 2 * differing > len(old)):
            raise InputError(
                f"the rows of {asset} have no times, and are no longer those that were used. Old rows cannot be "
                f"archived without times. Restore them, or {NEW_HISTORY}."
            )
        again = delivered & ~found.added & ~new.arrays["left"]
        self._check_same_site(
            asset, int(again.sum()), int((again & found.any).sum()), self.feeds[asset]["index"]["counts"][-1]
        )

    def _tell_repeats(self, kept: Table, delivered: Indices) -> None:
        losers = np.flatnonzero(~counting(kept))
        winners = kept.times.searchsorted(kept.times[losers])
        new = np.isin(kept.arrays["file"][losers], delivered)
        if new.any():
            lost, won = kept.take(losers[new]), kept.take(winners[new])
            other = unlike(won, lost)
            self.context.count("rows repeat those of another file, and are left out", int((~other).sum()))
            if other.any():
                loser, winner = (self.names.get(int(each.arrays["file"][other.argmax()])) for each in (lost, won))
                self.context.warn(
                    f"{loser} has {plural(int(other.sum()), 'row')} with other values than {winner} has for those "
                    "times, which are left out. source.repeats says which file counts"
                )


def _note_first_times(delivery: Delivery, firsts: dict[str, float]) -> None:
    files, rows = np.unique(delivery.origin, return_index=True)
    for file, time in zip(files.tolist(), delivery.table.times[rows].tolist(), strict=True):
        firsts[delivery.files[file]] = min(time, firsts.get(delivery.files[file], math.inf))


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
