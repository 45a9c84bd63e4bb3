"""The source `table`."""

from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from turbinedx.plugin import SECONDS, Clock, Context, Table, TableSource, TimeUnit, match_column, setting


class Tables(TableSource):
    """Rows from a CSV file."""

    name = "table"
    path: Path = setting(..., "A file")
    time: str | None = setting(None, "Column of times")
    time_unit: TimeUnit | None = setting(None, "Unit of times that are numbers")
    asset: str | None = setting(None, "Column that names the turbine")

    def sheet(self, context: Context, text: Sequence[str] = ()) -> pd.DataFrame:
        context.used_file(self.path)
        wanted = {name.casefold() for name in text}
        kept = {name: str for name in pd.read_csv(self.path, nrows=0) if name.casefold() in wanted}
        return pd.read_csv(self.path, dtype=kept, float_precision="round_trip")

    def tables(self, context: Context) -> Iterator[tuple[str, Table]]:
        frame = self.sheet(context, [self.asset] if self.asset else [])
        clock, times = Clock(), np.arange(len(frame), dtype=float)
        if self.time:
            column = frame.pop(match_column(self.time, list(frame)))
            if pd.api.types.is_numeric_dtype(column):
                clock = Clock("elapsed", self.time_unit) if self.time_unit else Clock()
                times = column.to_numpy(float) * SECONDS[clock.unit]
            else:
                clock = Clock("utc" if pd.Timestamp(column[0]).tzinfo else "local")
                times = (pd.to_datetime(column, utc=True) - pd.Timestamp(0, tz="UTC")).dt.total_seconds().to_numpy()
        names = frame.pop(match_column(self.asset, list(frame))) if self.asset else [context.asset] * len(frame)
        for asset, rows in frame.groupby(np.asarray(names)).indices.items():
            stamps, first = np.unique(times[rows], return_index=True)
            context.count("rows repeat a time and are dropped", len(rows) - len(first))
            yield asset, Table(frame.iloc[rows[first]].reset_index(drop=True), np.arange(len(first)), stamps, clock)
