"""The source `table`, which reads rows of measurements from CSV, Excel and Parquet files."""

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from turbinedx.plugin import (
    Clock,
    Column,
    Context,
    Delivery,
    Example,
    Floats,
    Table,
)
from turbinedx_formats.files import natural_order
from turbinedx_formats.tables import assets
from turbinedx_formats.tables.file_tracker import FileTracker
from turbinedx_formats.tables.long import Long, pivot
from turbinedx_formats.tables.mixed import MixedSeriesError
from turbinedx_formats.tables.reader import for_pandas
from turbinedx_formats.tables.recognition import peek_files, table_likelihood
from turbinedx_formats.tables.rows import MergedRows
from turbinedx_formats.tables.timeline import OrderedRows, TimedReader
from turbinedx_formats.tables.times import find_time


class Tables(TimedReader):
    """Rows of measurements from CSV, Excel or Parquet files, such as SCADA exports and trends.

    The encoding, delimiter, header, units, decimal mark and date order are found from the file. Where it
    leaves one in doubt, the error names the setting that settles it. Rows are put in time order, and of
    several with one time the first is kept, or the last with `repeats`. `turbinedx inspect FILE`
    shows how a file will be read.
    """

    name = "table"

    @classmethod
    def example(cls, folder: Path) -> Example:
        lines = [f"T{row % 2};{13 + row // 48}.03.2024 {row // 2 % 24}:00;{row % 9},5\n" for row in range(200)]
        (folder / "scada.csv").write_text("turbine;time;value (m/s)\n" + "".join(lines), encoding="utf-8")
        return Example({"path": folder / "scada.csv", "asset": "turbine"})

    @classmethod
    def claims(cls, path: Path) -> float:
        return max(map(table_likelihood, peek_files(path)))

    def tables(self, context: Context) -> Iterator[tuple[str, Table]]:
        if (rows := self._rows(context)) is None:
            context.warn(f"{self.path} has no rows yet")
            return
        yield from self._split(rows, self._order_rows(rows, context), context)

    def deliveries(self, context: Context) -> Iterator[Delivery]:
        tracker = FileTracker(self.path, self.model_dump_json(exclude={"path"}), context)
        if self._long:  # one row takes its values from several files
            tracker.seen.clear()
            yield from super().deliveries(context)
            return
        # Reuse what was detected from all the files, such as the order of day and month: one file may not show it.
        detected = tracker.memory.get("found", {}) if tracker.continuing else {}
        reader = self.model_copy(update={key: value for key, value in detected.items() if not getattr(self, key)})
        if (rows := reader._rows(context, tracker)) is None:
            return
        if not (reader.time or find_time(rows)[0]):  # rows are then numbered through all the files
            tracker.seen.clear()
            yield from super().deliveries(context)
            return
        ordered, files = reader._order_rows(rows, context, tracker), rows.files
        tracker.memory["found"] = detected | ordered.detected_settings
        names = [tracker.name(source_file.path) for source_file in rows.source_files]
        for asset, table in self._split(rows, ordered, context) if ordered.groups else ():
            yield Delivery(asset, table, names, files[ordered.groups[context.asset if self.wide else asset]])

    def precedence(self, files: Sequence[str]) -> Sequence[str]:
        return sorted(files, key=natural_order, reverse=self.repeats == "last")

    def _split(self, rows: MergedRows, ordered: OrderedRows, context: Context) -> Iterator[tuple[str, Table]]:
        if ordered.signals and self._long:
            rows.release(list(rows.columns))
            for asset in ordered.signals.assets:
                columns, times, described = pivot(ordered.signals, asset, ordered.times, self._long.every, context)
                yield asset, _table(columns, times, ordered.clock, described)
            return
        descriptions = {name: Column(rows.units[name]) for name in ordered.values if rows.units[name]}
        if self.wide:
            (order,) = ordered.groups.values()
            for asset, names in assets.split_wide(ordered.values, self.wide, rows.where).items():
                values = {new: rows.columns[old].take(order) for new, old in names.items()}
                units = {new: descriptions[old] for new, old in names.items() if old in descriptions}
                yield asset, _table(values, ordered.times[order], ordered.clock, units)
            return
        rows.release([name for name in rows.columns if name not in ordered.values])
        # Each column is freed once it is split, and each asset once it is yielded, so nothing is in memory twice.
        parts: dict[str, dict[str, Any]] = {asset: {} for asset in ordered.groups}
        for name in ordered.values:
            column = rows.columns.pop(name)
            if not isinstance(column, np.ndarray):
                column = column.cast(pa.large_string()).combine_chunks()
            for asset, order in ordered.groups.items():
                parts[asset][name] = column.take(order)
        for asset, order in ordered.groups.items():
            yield asset, _table(parts.pop(asset), ordered.times[order], ordered.clock, descriptions)

    def inspect(self, context: Context) -> dict[str, Any]:
        rows = self._rows(context)
        assert rows is not None
        if not (self.asset or self.asset_from or self.wide) and (column := assets.named_asset_column(rows)):
            return self._inspect_with({"asset": column}, context)
        try:
            ordered = self._order_rows(rows, context)
        except MixedSeriesError as error:
            return self._inspect_with(error.suggested_settings, context)
        details: dict[str, Any] = {"source": ordered.detected_settings}
        if ordered.signals:
            names, keys_by_asset = list(ordered.signals.assets), ordered.signals.assets.values()
            units = {name: ordered.signals.units[key] for columns in keys_by_asset for name, key in columns.items()}
            details |= {"signals": list(units), "units": {name: unit for name, unit in units.items() if unit}}
        else:
            names = list(assets.split_wide(ordered.values, self.wide, rows.where) if self.wide else ordered.groups)
        several = self.asset or self.asset_from or self.wide
        return rows.summary(ordered.times, ordered.clock, names if several else []) | details

    def _inspect_with(self, settings: dict[str, Any], context: Context) -> dict[str, Any]:
        parsed = settings | ({"long": Long(**settings["long"])} if "long" in settings else {})
        inspection = self.model_copy(update=parsed).inspect(context)
        return inspection | {"source": inspection["source"] | settings}


def _table(values: dict[str, Any], times: Floats, clock: Clock, descriptions: dict[str, Column]) -> Table:
    columns = {name: for_pandas(column) for name, column in values.items()}
    return Table(
        pd.DataFrame(columns, pd.RangeIndex(len(times)), copy=False), np.arange(len(times)), times, clock, descriptions
    )
