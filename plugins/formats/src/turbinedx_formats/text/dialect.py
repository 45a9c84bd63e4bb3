"""Detect the delimiter of a text file."""

from collections import Counter
from collections.abc import Sequence

from turbinedx_formats.text.cells import PADDING, is_value, kind_of
from turbinedx_formats.text.split import Dialect

DELIMITERS = "\t;|, "  # of two with equal scores, the earlier wins
SAMPLE_LINES = 30
SAMPLE_CELLS = 40


def find_delimiter(lines: Sequence[str]) -> str:
    """The delimiter that puts the most characters into valid numbers and dates, among rows of equal width.

    The last lines are used, since titles and comments come first. A file of one column gets a tab.
    """
    sample: list[str] = []
    for line in reversed(lines):
        if line.strip(PADDING + DELIMITERS):
            sample.append(line)
        if len(sample) == SAMPLE_LINES:
            break
    scores = {delimiter: _score(sample, delimiter) for delimiter in DELIMITERS}
    best = max(scores, key=lambda delimiter: scores[delimiter])
    values, _ = scores[best]
    if best == " " and (mark := _delimiter_shared_with_header(lines, sample[0])):
        return mark
    return best if values > 0 or best != " " else "\t"


def _delimiter_shared_with_header(lines: Sequence[str], row: str) -> str | None:
    """A delimiter that gives the header as many cells as the rows, when spaces do not. Spaces are then in cells."""
    words = len(row.split())
    for delimiter in DELIMITERS.strip(" "):
        width = row.count(delimiter) + 1
        for line in filter(str.strip, reversed(lines)) if width > 1 else ():
            if line.count(delimiter) + 1 != width:
                break
            if not any(is_value(kind_of(cell)) for cell in [*line.split(delimiter), *line.split()]):
                if len(line.split()) != words:
                    return delimiter
                break
    return None


def _score(sample: Sequence[str], delimiter: str) -> tuple[int, int]:
    """The count of characters in numbers and dates, then the count of cells in rows of the commonest width.

    The second count decides for a table of plain text.
    """
    values: Counter[int] = Counter()
    cells: Counter[int] = Counter()
    for line in sample:
        if delimiter in line and not (delimiter == " " and line.startswith("#")):
            row = Dialect(delimiter).cells(line)
            if len(row) > 1:
                values[len(row)] += sum(len(cell.strip()) for cell in row[:SAMPLE_CELLS] if is_value(kind_of(cell)))
                cells[len(row)] += len(row)
    rows = sum(count // width for width, count in cells.items())
    if delimiter == " ":
        # Spaces also occur in titles, text and timestamps, so they must split most lines, and they lose a tie.
        return (
            (max(values.values(), default=0), -1)
            if 2 * rows > len(sample) and _may_be_space_delimited(sample)
            else (-1, 0)
        )
    if not rows or (not any(values.values()) and _is_one_column(sample)):
        return 0, 0
    return max(values.values()), max(cells.values())


def _is_one_column(sample: Sequence[str]) -> bool:
    return is_value(kind_of(sample[0]))


def _may_be_space_delimited(sample: Sequence[str]) -> bool:
    """False if most lines hold another delimiter outside any number. The spaces are then part of the text."""
    words = [[word for word in Dialect(" ").cells(line) if not is_value(kind_of(word))] for line in sample]
    others = sum(any(mark in word for word in line for mark in ";|,") for line in words)
    return 2 * max(others, sum("\t" in line.strip() and " \t" not in line for line in sample)) <= len(sample)
