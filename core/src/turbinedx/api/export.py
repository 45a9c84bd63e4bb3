"""Stored results as data frames, and as CSV, Parquet or Excel files."""

import io
import re
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from turbinedx.api.files import write_file
from turbinedx.api.kinds import kind_of, run_kinds
from turbinedx.data.clock import SECONDS
from turbinedx.data.documents import Document
from turbinedx.data.table import Table
from turbinedx.data.types import Location
from turbinedx.data.views import RunKind, SeriesReader
from turbinedx.errors import InputError, unknown
from turbinedx.store import tables
from turbinedx.store.reader import open_store

TABLES = ("features", "estimates", "events", "forecasts", "metrics", "statistics")  # which every kind of run has
EXCEL_ROWS, EXCEL_COLUMNS = 1_048_575, 16_384
FORMULA = re.compile(r"\s*[=+\-@]|[\t\r]")
CONTROL = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f]")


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
        frame = make(document, read_series)
    if output is not None:
        path = Path(output)
        if path.resolve() in (Path(name).resolve() for name in document["provenance"]["inputs"]):
            raise InputError(f"{output} is an input of run {run}, and is not overwritten. Choose another name.")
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
    lead = pd.DataFrame({"asset": asset, **more, "row": table.rows, "time": _times(table)})
    return pd.concat([lead, table.frame.rename(columns={name: f"{name}_value" for name in lead})], axis=1)


def _times(table: Table) -> Any:
    clock = table.clock
    if not clock.dated:
        return table.times if SECONDS[clock.unit] == 1 else [clock.show(time) for time in table.times]
    moments = np.round(table.times * 1e6).astype("datetime64[us]")
    return np.datetime_as_string(
        moments, "us" if (table.times % 1).any() else "s", "UTC" if clock.kind == "utc" else "naive"
    )


def csv_text(frame: pd.DataFrame) -> str:
    """CSV in which text that a spreadsheet would take for a formula has an apostrophe in front."""

    def guard(value: Any) -> Any:
        return f"'{value}" if isinstance(value, str) and FORMULA.match(value) else value

    safe = frame.apply(lambda column: column if pd.api.types.is_numeric_dtype(column) else column.map(guard))
    return safe.rename(columns=guard).to_csv(index=False, lineterminator="\n")


def _file_content(frame: pd.DataFrame, path: Path, kind: RunKind) -> bytes:
    ending, content = path.suffix.lower(), io.BytesIO()
    try:
        if ending == ".csv":
            return csv_text(frame).encode()
        if ending == ".parquet":
            mixed = [name for name in frame if pd.api.types.infer_dtype(frame[name]).startswith("mixed")]
            frame.astype(dict.fromkeys(mixed, "string")).to_parquet(content, index=False)
        elif ending == ".xlsx":
            _write_excel(frame, content, path)
        else:
            others = "".join(f" The table {table} may also be {ending}." for table, ending in kind.typeset)
            raise InputError(f"{path}: must end in .csv, .parquet or .xlsx.{others}")
    except ImportError:
        raise InputError(
            f"{path}: needs pyarrow and openpyxl, which come with turbinedx-formats. Install it."
        ) from None
    return content.getvalue()


def _write_excel(frame: pd.DataFrame, content: io.BytesIO, path: Path) -> None:
    from openpyxl import Workbook
    from openpyxl.cell import WriteOnlyCell

    if len(frame) > EXCEL_ROWS or frame.shape[1] > EXCEL_COLUMNS:
        raise InputError(f"{path}: {len(frame):,} rows of {frame.shape[1]:,} columns do not fit a sheet. Use .parquet.")
    book = Workbook(write_only=True)
    sheet = book.create_sheet()

    def cell(value: Any) -> Any:
        if not isinstance(value, str):
            return None if pd.isna(value) else str(value) if np.isinf(value) else value
        text = WriteOnlyCell(sheet, CONTROL.sub(lambda found: f"_x{ord(found[0]):04X}_", value))  # Excel's own escape
        text.data_type, text.quotePrefix = "s", bool(FORMULA.match(value))
        return text

    sheet.append([cell(name) for name in frame.columns])
    for row in frame.itertuples(index=False):
        sheet.append([cell(value) for value in row])
    book.save(content)
