"""Finding the delimiter."""

import itertools
from collections import Counter
from collections.abc import Sequence

from turbinedx_formats.text.cells import PADDING, is_value, kind_of
from turbinedx_formats.text.split import Dialect

DELIMITERS = "\t;|, "  # in the order that settles a tie
SAMPLE_LINES = 30
SAMPLE_CELLS = 40


def find_delimiter(lines: Sequence[str]) -> str:
    """The delimiter that leaves most characters in numbers and dates, among rows of one width.

    The last lines are judged, since titles and comments come first. A file of one column gets a tab.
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
    if best == " " and (mark := _in_header_too(lines, sample[0])):
        return mark
    return best if values > 0 or best != " " else "\t"


def _in_header_too(lines: Sequence[str], row: str) -> str | None:
    """A mark that parts a header as it does the rows, where spaces do not. The spaces are then within a cell."""
    words = len(row.split())
    for mark in DELIMITERS.strip(" "):
        width = row.count(mark) + 1
        alike = itertools.takewhile(lambda line: line.count(mark) + 1 == width, filter(str.strip, reversed(lines)))  # noqa: B023
        for line in alike if width > 1 else ():
            if not any(is_value(kind_of(cell)) for cell in [*line.split(mark), *line.split()]):
                if len(line.split()) != words:
                    return mark
                break
    return None


def _score(sample: Sequence[str], delimiter: str) -> tuple[int, int]:
    """Characters in values, and the cells of the commonest width, which decide for a table of plain text."""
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
        # Spaces also stand in titles, text and stamps, so they must part most lines, and win outright.
        return (max(values.values(), default=0), -1) if 2 * rows > len(sample) and _is_spaced(sample) else (-1, 0)
    if not rows or (not any(values.values()) and _is_one_column(sample)):
        return 0, 0
    return max(values.values()), max(cells.values())


def _is_one_column(sample: Sequence[str]) -> bool:
    return is_value(kind_of(sample[0]))


def _is_spaced(sample: Sequence[str]) -> bool:
    """False if another delimiter stands in most lines, outside any number: the spaces are then in the text."""
    words = [[word for word in Dialect(" ").cells(line) if not is_value(kind_of(word))] for line in sample]
    others = sum(any(mark in word for word in line for mark in ";|,") for line in words)
    return 2 * max(others, sum("\t" in line.strip() and " \t" not in line for line in sample)) <= len(sample)
