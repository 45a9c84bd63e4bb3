"""How likely a path is to hold a table, judged from the opening of its first file."""

from pathlib import Path

from turbinedx.plugin import InputError
from turbinedx_formats.files import find_files
from turbinedx_formats.tables.assets import ENDINGS
from turbinedx_formats.tables.reader import form_of
from turbinedx_formats.text.delimited import peek_text
from turbinedx_formats.text.header import Head

FILES_TRIED = 3  # a folder may open with a note to the reader


def openings(path: Path) -> list[Head | float]:
    """For the first few files: the head of a text file, or else how sure it is to be a table."""
    try:
        return [_opening(file) for file in find_files(path)[:FILES_TRIED]]
    except InputError:
        return [0.1]  # reading it gives the reason


def _opening(file: Path) -> Head | float:
    try:
        form = form_of(file)
        return peek_text(file) if form == "text" else 0.6 if form == "parquet" else 0.8
    except InputError:
        return 0.3 if ENDINGS.search(file.name) else 0.0


def table_likelihood(opening: Head | float) -> float:
    if not isinstance(opening, Head):
        return opening
    kinds = set(opening.kinds.values())
    return 0.8 if kinds & {"date", "clock"} else 0.5 if opening.named else 0.2
