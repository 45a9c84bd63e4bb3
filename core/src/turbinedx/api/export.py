"""Stored results as data frames, and as CSV, Parquet or Excel files."""

import io
import json
import re
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from turbinedx.api.arguments import Location
from turbinedx.api.files import write_file
from turbinedx.data.clock import SECONDS
from turbinedx.data.documents import Document
from turbinedx.data.table import Table
from turbinedx.display.comparison_view import leading_grid
from turbinedx.display.typeset import latex, markdown
from turbinedx.errors import InputError, unknown
from turbinedx.store import tables
from turbinedx.store.reader import open_store

TABLES = ("features", "estimates", "events", "forecasts", "metrics", "statistics", "repeats", "comparison", "posterior")
EXCEL_ROWS, EXCEL_COLUMNS = 1_048_575, 16_384
FORMULA = re.compile(r"\s*[=+\-@]|[\t\r]")
CONTROL = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f]")


def export(run: int, table: str, output: Location = None, *, store: Location = None) -> pd.DataFrame:
    """One table of a stored run. With `output`, also write it, in the format that its ending names."""
    if table not in TABLES:
        raise InputError(unknown("table", table, TABLES))
    with open_store(store) as opened:
        document = opened.document(run)
        if table == "statistics":
            found = [
                _series_frame(asset, series, detector=use.get("id", use["use"]))
                for index, use in enumerate(document["provenance"]["spec"]["detect"])
                for (asset, _), series in opened.series(run, f"detect.{index}").items()
            ]
        elif table == "repeats":
            found = [_repeats(label, series) for (label, _), series in opened.series(run, table).items()]
        elif table == "comparison":
            if document["kind"] != "compare" or "rank" not in document:
                raise InputError(f"run {run} is no finished comparison. `turbinedx runs` lists the kind of each.")
            found = [result_frame(document, "metrics")]
        elif table == "posterior":
            found = [series.frame for series in opened.series(run, table).values()] or [pd.DataFrame()]
        elif table in ("features", "estimates"):
            later = opened.series(run, "smoothed") if table == "estimates" else {}
            found = [
                _series_frame(
                    asset, series.add(dict(more.frame)) if (more := later.get((asset, "smoothed"))) else series
                )
                for (asset, _), series in opened.series(run, table).items()
            ]
        else:
            found = [result_frame(document, table)]
    frame = pd.concat(found, ignore_index=True) if found else pd.DataFrame(columns=["asset", "row", "time"])
    if output is not None:
        if Path(output).resolve() in (Path(name).resolve() for name in document["provenance"]["inputs"]):
            raise InputError(f"{output} is an input of run {run}, and is not overwritten. Choose another name.")
        typeset = {".tex": latex, ".md": markdown}.get(Path(output).suffix.lower()) if table == "comparison" else None
        content = typeset(leading_grid(document)).encode() if typeset else _file_content(frame, Path(output))
        write_file(Path(output), content)
    return frame


def result_frame(document: Document, name: str) -> pd.DataFrame:
    """Events, forecasts or metrics, with one plain value in each cell."""
    if name == "metrics" and document["kind"] == "compare":
        rows: list[dict[str, Any]] = [{**row, "reference": False} for row in document.get("rows", [])]
        rows += [{**row, "reference": True} for row in document.get("reference", [])]
        settings = [{key: _cell(value) for key, value in row.pop("settings").items()} for row in rows]
        rows = [row | {"against": _cell(row["against"])} for row in rows]
        return pd.concat([pd.DataFrame(settings), pd.DataFrame(rows)], axis=1)
    entries = {"events": document["events"], "forecasts": document["forecasts"], "metrics": document["metrics"]}
    frame = pd.DataFrame(entries[name], columns=tables.fields(tables.metadata.tables[name]))
    if name != "forecasts":
        return frame
    chances = [{f"chance_within_{each['within']:g}": each["chance"] for each in row} for row in frame.pop("chances")]
    return pd.concat([frame, pd.DataFrame(chances, dtype=float)], axis=1)


def _repeats(label: str, table: Table) -> pd.DataFrame:
    settings = {key: _cell(value) for key, value in json.loads(label.partition(" ")[2]).items()}
    own = {f"{key}_setting" if key in table.names else key: value for key, value in settings.items()}
    return pd.concat([pd.DataFrame(own, index=table.frame.index), table.frame], axis=1)


def _cell(value: Any) -> Any:
    return json.dumps(value) if isinstance(value, dict | list) else value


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


def _file_content(frame: pd.DataFrame, path: Path) -> bytes:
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
            raise InputError(
                f"{path}: must end in .csv, .parquet or .xlsx. The table comparison may also be .tex or .md."
            )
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
