"""The source `table`."""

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
from turbinedx_formats.tables.inbox import Inbox
from turbinedx_formats.tables.long import Long, pivot
from turbinedx_formats.tables.mixed import Mixed
from turbinedx_formats.tables.reader import for_pandas
from turbinedx_formats.tables.recognition import openings, table_likelihood
from turbinedx_formats.tables.rows import Rows
from turbinedx_formats.tables.timeline import TimedReader, Timeline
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
        return max(map(table_likelihood, openings(path)))

    def tables(self, context: Context) -> Iterator[tuple[str, Table]]:
        if (rows := self._rows(context)) is None:
            context.warn(f"{self.path} has no rows yet")
            return
        yield from self._split(rows, self._timeline(rows, context), context)

    def deliveries(self, context: Context) -> Iterator[Delivery]:
        inbox = Inbox(self.path, self.model_dump_json(exclude={"path"}), context)
        if self._long:  # one row takes its values from several files
            inbox.seen.clear()
            yield from super().deliveries(context)
            return
        # What all the files settled, such as the order of day and month, a single one may leave open.
        found = inbox.memory.get("found", {}) if inbox.continuing else {}
        reader = self.model_copy(update={key: value for key, value in found.items() if not getattr(self, key)})
        if (rows := reader._rows(context, inbox)) is None:
            return
        if not (reader.time or find_time(rows)[0]):  # rows are then numbered through all the files
            inbox.seen.clear()
            yield from super().deliveries(context)
            return
        line, files = reader._timeline(rows, context, inbox), rows.files
        inbox.memory["found"] = found | line.found
        names = [inbox.name(origin.path) for origin in rows.origins]
        for asset, table in self._split(rows, line, context) if line.groups else ():
            yield Delivery(asset, table, names, files[line.groups[context.asset if self.wide else asset]])

    def precedence(self, files: Sequence[str]) -> Sequence[str]:
        return sorted(files, key=natural_order, reverse=self.repeats == "last")

    def _split(self, rows: Rows, line: Timeline, context: Context) -> Iterator[tuple[str, Table]]:
        if line.signals and self._long:
            rows.release(list(rows.columns))
            for asset in line.signals.assets:
                columns, times, described = pivot(line.signals, asset, line.times, self._long.every, context)
                yield asset, _table(columns, times, line.clock, described)
            return
        about = {name: Column(rows.units[name]) for name in line.values if rows.units[name]}
        if self.wide:
            (order,) = line.groups.values()
            for asset, names in assets.split_wide(line.values, self.wide, rows.where).items():
                values = {new: rows.columns[old].take(order) for new, old in names.items()}
                units = {new: about[old] for new, old in names.items() if old in about}
                yield asset, _table(values, line.times[order], line.clock, units)
            return
        rows.release([name for name in rows.columns if name not in line.values])
        # Each column is given up as it is split, and each asset as it is handed on, so nothing is held twice.
        parts: dict[str, dict[str, Any]] = {asset: {} for asset in line.groups}
        for name in line.values:
            column = rows.columns.pop(name)
            if not isinstance(column, np.ndarray):
                column = column.cast(pa.large_string()).combine_chunks()
            for asset, order in line.groups.items():
                parts[asset][name] = column.take(order)
        for asset, order in line.groups.items():
            yield asset, _table(parts.pop(asset), line.times[order], line.clock, about)

    def inspect(self, context: Context) -> dict[str, Any]:
        rows = self._rows(context)
        assert rows is not None
        if not (self.asset or self.asset_from or self.wide) and (column := assets.named_asset_column(rows)):
            return self._inspect_with({"asset": column}, context)
        try:
            line = self._timeline(rows, context)
        except Mixed as error:
            return self._inspect_with(error.mend, context)
        found: dict[str, Any] = {"source": line.found}
        if line.signals:
            names, own = list(line.signals.assets), line.signals.assets.values()
            units = {name: line.signals.units[key] for columns in own for name, key in columns.items()}
            found |= {"signals": list(units), "units": {name: unit for name, unit in units.items() if unit}}
        else:
            names = list(assets.split_wide(line.values, self.wide, rows.where) if self.wide else line.groups)
        several = self.asset or self.asset_from or self.wide
        return rows.summary(line.times, line.clock, names if several else []) | found

    def _inspect_with(self, settings: dict[str, Any], context: Context) -> dict[str, Any]:
        parsed = settings | ({"long": Long(**settings["long"])} if "long" in settings else {})
        found = self.model_copy(update=parsed).inspect(context)
        return found | {"source": found["source"] | settings}


def _table(values: dict[str, Any], times: Floats, clock: Clock, about: dict[str, Column]) -> Table:
    columns = {name: for_pandas(column) for name, column in values.items()}
    return Table(
        pd.DataFrame(columns, pd.RangeIndex(len(times)), copy=False), np.arange(len(times)), times, clock, about
    )
