"""The archive of a table source. It stores every row that was read."""

import bisect
import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from datetime import datetime
from pathlib import Path

import numpy as np

from turbinedx.data.wording import plural
from turbinedx.engine.asset import AssetData
from turbinedx.engine.execute import in_order
from turbinedx.engine.failures import explaining_errors
from turbinedx.engine.workers import Workers
from turbinedx.history import merge
from turbinedx.history.archive import NEW_HISTORY, WHOLE_ROW, Archive
from turbinedx.history.row_blocks import BlockIndex, RowBlocks, layout_of
from turbinedx.plugin import Context, Delivery, Indices, InputError, Mask, Table, TableSource
from turbinedx.spec.fingerprint import component_fingerprint
from turbinedx.spec.plan import Plan
from turbinedx.store.key_value import KeyValueStore


class RowArchive(Archive):
    """After the source's settings change, all files are `reread`. If none is gone, they are `replacing` the archive."""

    def __init__(self, plan: Plan, kept_values: KeyValueStore, context: Context, now: datetime) -> None:
        super().__init__(plan, kept_values, context, now)
        assert isinstance(plan.source, TableSource)
        self.source = plan.source
        self.files: dict[str, float] = self.source_state.get("files", {})  # each one's first time, as last read
        self.names = {merge.file_number(name): name for name in self.files}
        settings = component_fingerprint(self.source) + (str(plan.spec.seed) if self.source.simulated else "")
        self.reread, self.replacing = self.source_state.get("settings", settings) != settings, False
        self.source_state["settings"] = settings
        self.delivered: set[tuple[str, int]] = set()  # (asset, file) in this update, for files that were read before
        self.gains: dict[int, list[Table]] = {}  # by file, the rows of assets that it did not have before

    def _collect(self, workers: Workers) -> None:
        first_times: dict[str, float] = {}
        with explaining_errors(self.plan, "source", self.context):
            all_deliveries = self.source.deliveries(self.context)
            deliveries = (delivery for delivery in all_deliveries if len(in_order(delivery.asset, delivery.table)))
            for delivery in self._prepare_reread(list(deliveries)) if self.reread else deliveries:
                _note_first_times(delivery, first_times)
                self._add_delivery(delivery)
            self._remove_relabelled()
        self.source_state["files"] = first_times if self.replacing else self.files | first_times

    def forget(self, asset: str) -> None:
        self.source_state["memory"].clear()  # since a file may hold any asset
        super().forget(asset)

    def batches(self, asset: str, first_row: int, cut_times: Sequence[float]) -> Iterator[tuple[AssetData, int]]:
        table = self.rows(asset, first_row)
        for start, stop in itertools.pairwise([0, *table.times.searchsorted(cut_times).tolist(), len(table)]):
            yield table.take(slice(start, stop)), first_row + stop

    def rows(self, asset: str, first: int) -> Table:
        """The rows that are used, from this row number on."""
        blocks: BlockIndex = self.assets[asset]["index"]
        block = min(bisect.bisect_right(blocks["counts"], first), len(blocks["starts"])) - 1
        kept = self._blocks(asset).load(block)
        table = kept.take(np.flatnonzero(merge.preferred_rows(kept))[first - blocks["counts"][block] :])
        return replace(table, rows=first + np.arange(len(table)), arrays={})

    def row_before(self, asset: str, time: float) -> int:
        """A row number at or before this time."""
        blocks: BlockIndex = self.assets[asset]["index"]
        return blocks["counts"][self._blocks(asset).at(time)]

    def _blocks(self, asset: str) -> RowBlocks:
        return RowBlocks(self.kept_values, asset, self.assets[asset]["index"])

    def _drop_data(self, asset: str) -> None:
        self._blocks(asset).drop()

    def _prepare_reread(self, deliveries: list[Delivery]) -> list[Delivery]:
        first_times: dict[str, float] = {}
        for delivery in deliveries:
            _note_first_times(delivery, first_times)
        again = self.files.keys() & first_times.keys()
        absent = self.assets.keys() - {delivery.asset for delivery in deliveries}
        lost = len(again) < len(self.files) or any(archived["index"]["left"] for archived in self.assets.values())
        self.replacing = self.source.simulated or not lost
        if self.replacing:
            for asset in absent:
                self.drop(asset)
            return deliveries
        of_new_assets = (delivery for delivery in deliveries if delivery.asset not in self.assets)
        renamed = any(files[file] in again for _, _, files, origin in of_new_assets for file in np.unique(origin))
        if renamed or any(first_times[name] != self.files[name] for name in again):
            raise InputError(
                "its new settings move rows to other times or turbines, and the files of some rows are gone, so they "
                f"cannot be read again. Nothing is lost. Undo the change, restore the files, or {NEW_HISTORY}."
            )
        self.context.warn("the source's settings changed. Rows whose files are gone stay as they were first read")
        # The files that are gone may have another precedence now.
        return deliveries + [Delivery(name, self.rows(name, 0).take(slice(0)), [], np.zeros(0, int)) for name in absent]

    def _add_delivery(self, delivery: Delivery) -> None:
        asset, table = delivery.asset, delivery.table
        names = {index: delivery.files[index] for index in np.unique(delivery.origin).tolist()}
        numbers = np.zeros(len(delivery.files), np.int64)
        numbers[list(names)] = [merge.file_number(name) for name in names.values()]
        self.names |= {int(numbers[index]): name for index, name in names.items()}
        self.delivered |= {(asset, int(numbers[index])) for index, name in names.items() if name in self.files}
        new = replace(table, arrays={"file": numbers[delivery.origin], "left": np.zeros(len(table), bool)})
        archived = self._get_or_add(asset, table.clock, float(table.times[0]) if len(table) else 0.0)
        first, old = 0, new.take(slice(0))
        if archived["index"]:
            if not self.reread and layout_of(new) == archived["index"]["layout"]:
                since = min(table.times[0], *(self.files.get(name, math.inf) for name in names.values()))
                first = self._blocks(asset).at(since)
            old = self._blocks(asset).load(first)
        for file in set(numbers.tolist()) - set(np.unique(old.arrays["file"]).tolist()):
            if self.names.get(file) in self.files and (file_rows := new.take(new.arrays["file"] == file)):
                self.gains.setdefault(file, []).append(file_rows)
        staying = old.take(slice(0)) if self.replacing else self._remaining(old, new)
        _check_clock_and_units(asset, staying, new)
        kept = merge.merged(staying, new, self._ranks)
        self._warn_of_repeats(kept, numbers)
        if kept.arrays["left"].sum() > old.arrays["left"].sum():
            self.context.note("rows that are no longer at the start or the end of their file stay in the history")
        # A file that is there and was not delivered is unchanged, which shows that this is the same site.
        self.recognised |= len(self.context.inputs) > len(delivery.files)
        self._replace(asset, first, old, kept, numbers)

    def _replace(self, asset: str, first: int, old: Table, kept: Table, delivered: Indices) -> None:
        """Put `kept` in place of the `old` rows, which are those from the block `first` on."""
        archived, rows = self.assets[asset], kept.take(merge.preferred_rows(kept))
        if archived["index"]:
            self._compare(asset, old.take(merge.preferred_rows(old)), rows, np.isin(rows.arrays["file"], delivered))
        archived["index"], archived["last"] = self._blocks(asset).write(first, kept), float(rows.times[-1])
        filled = rows.frame.notna()
        for name in rows.names:
            if filled[name].any():
                archived["filled"][name] = float(rows.times[filled[name].to_numpy()][-1])
        self._save_asset(asset, rows.times[filled.any(axis=1).to_numpy()])

    def _remaining(self, old: Table, new: Table) -> Table:
        """The old rows that stay. One dated after the present and the new rows is misdated, and goes with its file."""
        old = merge.without_redelivered(old, new)
        ahead = old.times > max(self._latest_plausible(old.clock), new.times.max(initial=-math.inf))
        if not ahead.any():
            return old
        present = [Path(path).as_posix() for path in self.context.inputs]
        files = np.unique(old.arrays["file"][ahead]).tolist()
        gone = [file for file in files if present and not any(p.endswith(self.names.get(file, "")) for p in present)]
        return old.take(~(ahead & (old.arrays["left"] | np.isin(old.arrays["file"], gone))))

    def _remove_relabelled(self) -> None:
        """Remove rows from an asset if their file now gives them to another asset."""
        for asset in list(self.assets) if self.gains else ():
            blocks = self._blocks(asset)
            first = max(blocks.at(min(rows.times[0] for gained in self.gains.values() for rows in gained)) - 1, 0)
            old = blocks.load(first)
            moved = np.zeros(len(old), bool)
            for file, gained in self.gains.items():
                for rows in gained if (asset, file) not in self.delivered else ():
                    in_file = (old.arrays["file"] == file) & np.isin(old.times, rows.times)
                    moved |= in_file & merge.same_values(old.take(in_file), rows)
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
        """Record the differences between the rows that were used and those that are used now."""
        archived, diff, show = self.assets[asset], merge.difference(old, new), new.clock.show
        if not self.replacing:
            self._check_plausible(asset, old, new, diff, delivered)

        def place(row: int) -> str:
            name = self.names.get(int(new.arrays["file"][row]))
            return f"{asset} at {show(new.times[row])}" + (f" in {name}" if name else "")

        changes = [(name, int(rows.argmax()), f'column "{name}" changed') for name, rows in diff.changed.items()]
        if diff.added.any():
            row = int(diff.added.argmax())
            changes.append((WHOLE_ROW, row, "rows arrived late" if new.times[row] <= old.times[-1] else ""))
        for column, row, what in changes:
            self.note_change(asset, column, float(new.times[row]), what and f"{what}, first for {place(row)}")
        if diff.removed.any():
            time = float(old.times[diff.removed.argmax()])
            why = f"rows were taken out, first for {asset} at {old.clock.show(time)}"
            self.note_change(asset, WHOLE_ROW, time, why)
        if layout_of(old) != layout_of(new):
            self.note_change(asset, WHOLE_ROW, -math.inf, "the columns changed")
        archived["fresh"] += merge.spans(new.times, new.times > old.times[-1] if self.reread else diff.any)

    def _check_plausible(self, asset: str, old: Table, new: Table, diff: merge.RowDifference, delivered: Mask) -> None:
        differing = int((diff.any & ~diff.added).sum())
        numbered = new.clock.kind == "steps" and (new.times == np.arange(len(new))).all()
        if numbered and (new.arrays["left"].any() or 2 * differing > len(old)):
            raise InputError(
                f"the rows of {asset} have no times, and are no longer those that were used. Old rows cannot be "
                f"archived without times. Restore them, or {NEW_HISTORY}."
            )
        again = delivered & ~diff.added & ~new.arrays["left"]
        stored = self.assets[asset]["index"]["counts"][-1]
        self._check_same_site(asset, int(again.sum()), int((again & diff.any).sum()), stored)

    def _warn_of_repeats(self, kept: Table, delivered: Indices) -> None:
        overridden = np.flatnonzero(~merge.preferred_rows(kept))
        preferred = kept.times.searchsorted(kept.times[overridden])
        new = np.isin(kept.arrays["file"][overridden], delivered)
        if new.any():
            dropped, used = kept.take(overridden[new]), kept.take(preferred[new])
            differs = merge.differing_rows(used, dropped)
            self.context.count("rows repeat those of another file, and are left out", int((~differs).sum()))
            if differs.any():
                names = [self.names.get(int(table.arrays["file"][differs.argmax()])) for table in (dropped, used)]
                self.context.warn(
                    f"{names[0]} has {plural(int(differs.sum()), 'row')} with other values than {names[1]} has for "
                    "those times, which are left out. source.repeats says which file counts"
                )


def _note_first_times(delivery: Delivery, first_times: dict[str, float]) -> None:
    files, rows = np.unique(delivery.origin, return_index=True)
    for file, time in zip(files.tolist(), delivery.table.times[rows].tolist(), strict=True):
        first_times[delivery.files[file]] = min(time, first_times.get(delivery.files[file], math.inf))


def _check_clock_and_units(asset: str, old: Table, new: Table) -> None:
    if len(old) and old.clock.kind != new.clock.kind:
        raise InputError(
            f'the times of {asset} were of the kind "{old.clock.kind}", and the new ones are "{new.clock.kind}". '
            f"Export them alike, or {NEW_HISTORY}."
        )
    for name in set(old.columns) & set(new.columns) if len(old) else ():
        was, now = old.columns[name].unit, new.columns[name].unit
        if was and now and was.casefold() != now.casefold():
            raise InputError(f'column "{name}" of {asset} was in {was}, and is now in {now}. Convert the new files.')
