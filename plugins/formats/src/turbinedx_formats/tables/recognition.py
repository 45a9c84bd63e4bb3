"""Estimate how likely a path is to hold a table, from the start of its first files."""

from pathlib import Path

from turbinedx.plugin import InputError
from turbinedx_formats.files import find_files
from turbinedx_formats.tables.assets import TABLE_SUFFIXES
from turbinedx_formats.tables.reader import form_of
from turbinedx_formats.text.delimited import peek_text
from turbinedx_formats.text.header import TableHead

FILES_TRIED = 3  # a folder may start with a README


def peek_files(path: Path) -> list[TableHead | float]:
    """For each of the first few files: its head if it is text, or else the likelihood (0 to 1) that it is a table."""
    try:
        return [_peek_file(file) for file in find_files(path)[:FILES_TRIED]]
    except InputError:
        return [0.1]  # reading it gives the reason


def _peek_file(file: Path) -> TableHead | float:
    try:
        form = form_of(file)
        return peek_text(file) if form == "text" else 0.6 if form == "parquet" else 0.8
    except InputError:
        return 0.3 if TABLE_SUFFIXES.search(file.name) else 0.0


def table_likelihood(peeked: TableHead | float) -> float:
    if not isinstance(peeked, TableHead):
        return peeked
    kinds = set(peeked.kinds.values())
    return 0.8 if kinds & {"date", "clock"} else 0.5 if peeked.has_header else 0.2
