"""Writing an exported table as a Parquet or Excel file. Users' text stays text."""

import io
import re
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from turbinedx.plugin import InputError

EXCEL_ROWS, EXCEL_COLUMNS = 1_048_575, 16_384
CONTROL = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f]")


def file_content(frame: pd.DataFrame, path: Path, formula: re.Pattern[str]) -> bytes:
    """In the format that the path's ending names. `formula` matches text that a spreadsheet would run."""
    content = io.BytesIO()
    if path.suffix.lower() == ".xlsx":
        _write_excel(frame, content, path, formula)
    else:
        mixed = [name for name in frame if pd.api.types.infer_dtype(frame[name]).startswith("mixed")]
        frame.astype(dict.fromkeys(mixed, "string")).to_parquet(content, index=False)
    return content.getvalue()


def _write_excel(frame: pd.DataFrame, content: io.BytesIO, path: Path, formula: re.Pattern[str]) -> None:
    from openpyxl import Workbook
    from openpyxl.cell import WriteOnlyCell

    if len(frame) > EXCEL_ROWS or frame.shape[1] > EXCEL_COLUMNS:
        raise InputError(f"{path}: {len(frame):,} rows of {frame.shape[1]:,} columns do not fit a sheet. Use .parquet.")
    book = Workbook(write_only=True)
    sheet = book.create_sheet()

    def cell(value: Any) -> Any:
        if not isinstance(value, str):
            return None if pd.isna(value) else str(value) if np.isinf(value) else value
        text = WriteOnlyCell(sheet, CONTROL.sub(lambda match: f"_x{ord(match[0]):04X}_", value))  # Excel's own escape
        text.data_type, text.quotePrefix = "s", bool(formula.match(value))
        return text

    sheet.append([cell(name) for name in frame.columns])
    for row in frame.itertuples(index=False):
        sheet.append([cell(value) for value in row])
    book.save(content)
