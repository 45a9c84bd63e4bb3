"""Stored results as data frames, and as CSV, Parquet or Excel files."""

import re
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from turbinedx.api.files import check_output, write_file
from turbinedx.api.kinds import explaining_kind, kind_of, run_kinds
from turbinedx.data.documents import Document
from turbinedx.data.types import Location
from turbinedx.data.views import RunKind, SeriesReader
from turbinedx.plugin import SECONDS, InputError, Table, unknown
from turbinedx.standard import load
from turbinedx.store import tables
from turbinedx.store.reader import open_store

TABLES = ("features", "estimates", "events", "forecasts", "metrics", "statistics")  # which every kind of run has
FORMULA = re.compile(r"\s*[=+\-@]|[\t\r]")


def export(
    run: int, table: str, output: Location = None, *, store: Location = None, registry: Location = None
) -> pd.DataFrame:
    """One table of a stored run. With `output`, also write it, in the format that its ending names."""
    of_plugins = {} if table in TABLES else {k: v for kind in run_kinds(registry) for k, v in kind.tables.items()}
    if table not in (*TABLES, *of_plugins):
        raise InputError(unknown("table", table, [*dict.fromkeys([*TABLES, *of_plugins])]))
    with open_store(store) as opened:
        document = opened.document(run)
        kind = kind_of(document, registry)

        def read_series(name: str) -> dict[str, Table]:
            return {asset: series for (asset, _), series in opened.series(run, name).items()}

        make = kind.tables.get(table) or of_plugins.get(table) or partial(standard_table, table)
        with explaining_kind(document, f'table "{table}"'):
            frame = pd.DataFrame(make(document, read_series))
    if output is not None:
        check_output(path := Path(output), document["provenance"]["inputs"])
        typeset = kind.typeset.get((table, path.suffix.lower()))
        write_file(path, typeset(document).encode() if typeset else _file_content(frame, path, kind))
    return frame


def standard_table(name: str, document: Document, read_series: SeriesReader) -> pd.DataFrame:
    """One of `TABLES`, with one plain value in each cell."""
    if name == "statistics":
        frames = [
            _series_frame(asset, series, detector=use.get("id", use["use"]))
            for index, use in enumerate(document["provenance"]["spec"]["detect"])
            for asset, series in read_series(f"detect.{index}").items()
        ]
    elif name in ("features", "estimates"):
        smoothed = read_series("smoothed") if name == "estimates" else {}
        frames = [
            _series_frame(asset, series.add(dict(smoothed[asset].frame)) if smoothed.get(asset) else series)
            for asset, series in read_series(name).items()
        ]
    else:
        frames = [pd.DataFrame(dict(document)[name], columns=tables.fields(tables.metadata.tables[name]))]
    frame = pd.concat(frames, ignore_index=True) if frames else pd.DataFrame(columns=["asset", "row", "time"])
    if name != "forecasts":
        return frame
    chances = [{f"chance_within_{item['within']:g}": item["chance"] for item in row} for row in frame.pop("chances")]
    return pd.concat([frame, pd.DataFrame(chances, dtype=float)], axis=1)


def _series_frame(asset: str, table: Table, **more: str) -> pd.DataFrame:
    leading = pd.DataFrame({"asset": asset, **more, "row": table.rows, "time": _times(table)})
    return pd.concat([leading, table.frame.rename(columns={name: f"{name}_value" for name in leading})], axis=1)


def _times(table: Table) -> Any:
    clock = table.clock
    if not clock.dated:
        return table.times if SECONDS[clock.unit] == 1 else [clock.show(time) for time in table.times]
    moments = np.round(table.times * 1e6).astype("datetime64[us]")
    precision: Any = "us" if (table.times % 1).any() else "s"
    return np.datetime_as_string(moments, precision, "UTC" if clock.kind == "utc" else "naive")


def csv_text(frame: pd.DataFrame) -> str:
    """CSV in which text that a spreadsheet would take for a formula has an apostrophe in front."""

    def guard(value: Any) -> Any:
        return f"'{value}" if isinstance(value, str) and FORMULA.match(value) else value

    safe = frame.apply(lambda column: column if pd.api.types.is_numeric_dtype(column) else column.map(guard))
    return safe.rename(columns=guard).to_csv(index=False, lineterminator="\n")


def _file_content(frame: pd.DataFrame, path: Path, kind: RunKind) -> bytes:
    ending = path.suffix.lower()
    if ending == ".csv":
        return csv_text(frame).encode()
    if ending in (".parquet", ".xlsx"):
        return load("turbinedx_formats.export", "file_content", ending)(frame, path, FORMULA)
    others = "".join(f" The table {table} may also be {ending}." for table, ending in kind.typeset)
    raise InputError(f"{path}: must end in .csv, .parquet or .xlsx.{others}")
