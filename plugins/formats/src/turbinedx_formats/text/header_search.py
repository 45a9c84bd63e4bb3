"""Tell a table's header from its preamble and its data, by what the cells of each row hold."""

import itertools
import re
from collections import Counter
from collections.abc import Sequence

from turbinedx.plugin import fold
from turbinedx_formats.text.cells import MONTHS, PADDING, CellKind, is_absent, is_blank, is_value, kind_of
from turbinedx_formats.text.limits import MAX_HEAD_LINES
from turbinedx_formats.text.units import is_unit_row

Cells = list[str]
SAMPLE_ROWS = 30
MAX_HEADER_ROWS = 6
COMMENT = re.compile(r"(?:#+|//|%)\s+")
# A header may start with "#" and no space. In a row of data, though, "#A" is the name of a turbine.
HEADER_MARK = re.compile(COMMENT.pattern + "|#(?=[A-Za-z])")
TIME_WORD = re.compile(r"date|(?:date[ _/]?)?time(?:[ _]?stamp)?", re.I)


def clean_cells(row: Cells) -> Cells:
    cells = [" ".join(cell.strip(PADDING).split()) for cell in row]
    if cells and (mark := HEADER_MARK.match(cells[0])):
        cells[0] = cells[0][mark.end() :].strip('"')
    return cells


def filled_width(cells: Sequence[object]) -> int:
    """The number of cells up to and including the last one that is not empty."""
    return max((index + 1 for index, cell in enumerate(cells) if cell), default=0)


def column_kinds(rows: Sequence[Cells]) -> list[CellKind]:
    """What each column holds, going by the last unbroken run of rows with values. Empty if there are none."""
    run: list[list[CellKind]] = []
    best_short_run: list[list[CellKind]] = []
    filled = (row for row in reversed(rows[:MAX_HEAD_LINES]) if not is_blank(row))
    for row in itertools.islice(filled, 4 * SAMPLE_ROWS):
        kinds = [kind_of(cell) for cell in row]
        if any(map(is_value, kinds)) and not COMMENT.match(row[0]):
            run.append(kinds)
        elif len(run) > 1:
            break
        elif "text" in kinds:
            best_short_run, run = max(best_short_run, run, key=_value_count), []
        if len(run) == SAMPLE_ROWS:
            break
    if not (run := max(best_short_run, run, key=_value_count)):
        return []
    widths = Counter(map(len, run))
    width = max(widths, key=lambda length: (widths[length], length))
    return [_commonest(column) for column in zip(*(row for row in run if len(row) == width), strict=True)]


def _value_count(run: list[list[CellKind]]) -> int:
    return sum(is_value(kind) for row in run for kind in row)


def _commonest(column: Sequence[CellKind]) -> CellKind:
    counts = Counter(kind for kind in column if kind != "missing")
    return max(counts, key=lambda kind: (counts[kind], kind != "text"), default="missing")


def is_data_row(row: Cells, kinds: Sequence[CellKind]) -> bool:
    """Whether a row is data. Its dates decide, or else its first value, since a header may use numbers as names."""
    if not row or COMMENT.match(row[0]):
        return False
    typed = [(kind, cell) for kind, cell in zip(kinds, row, strict=False) if is_value(kind)]
    for kind, cell in sorted(typed, key=lambda pair: pair[0] != "date"):
        if not is_absent(cell):
            return is_value(kind_of(cell)) or (kind != "number" and _has_odd_date(row, kinds, cell))
    return False


def _has_odd_date(row: Cells, kinds: Sequence[CellKind], date: str) -> bool:
    """Whether the row is data with a date in an unknown format. All its other cells must look like the data."""
    numbers = [
        kind_of(cell) for kind, cell in zip(kinds, row, strict=False) if kind == "number" and not is_absent(cell)
    ]
    word = "".join(itertools.takewhile(str.isalpha, date.strip().lower()))
    is_column_name = len(word) > 3 and word not in MONTHS and not word.endswith("day")  # as "Time (UTC+01:00)" is
    return (
        not is_column_name
        and len(row) == len(kinds)
        and sum(map(str.isdigit, date)) >= 4
        and set(numbers) == {"number"}
    )


def _has_table_shape(row: Cells, kinds: Sequence[CellKind]) -> bool:
    """Whether a row of data has the table's shape. "Exported,2024-03-01" does not, nor does a row of another table."""
    cells = [kind_of(cell) for kind, cell in zip(kinds, row, strict=False) if is_value(kind) and not is_absent(cell)]
    needed = sum(kind != "missing" for kind in kinds)
    complete = filled_count(row) >= needed or (len(row) == len(kinds) and len(cells) > 1)
    text_in_empty_column = any(
        kind == "missing" and kind_of(cell) == "text" for kind, cell in zip(kinds, row, strict=False)
    )
    return (
        complete
        and not text_in_empty_column
        and filled_width(row) <= len(kinds) + 1
        and cells.count("text") <= ("date" in kinds)
    )


def locate_header(rows: Sequence[Cells], kinds: Sequence[CellKind]) -> tuple[int, int]:
    """The index of the header (-1 if there is none), and the index of the first row with values."""
    if not kinds:
        return _best_header_row(rows, [index for index, row in enumerate(rows) if not is_blank(row)], last=False), len(
            rows
        )
    needed = sum(kind != "missing" for kind in kinds)
    above: list[int] = []
    candidates: list[tuple[int, int, int]] = []  # number of names, index of the header, index of the first row
    for index, row in enumerate(rows):
        if is_blank(row):
            continue
        if not is_data_row(row, kinds):
            above.append(index)
            continue
        if above or not candidates:
            # Where spaces separate the cells, a comment may have more words than the header has names.
            possible = [
                position
                for position in above
                if not (COMMENT.match(rows[position][0]) and filled_count(rows[position]) > len(kinds))
            ]
            header = _best_header_row(rows, (possible or above)[-MAX_HEADER_ROWS:], last=True)
            if (
                header >= 0
                and filled_count(rows[header]) > needed == filled_count(rows[above[-1]])
                and _names_time_column(rows[above[-1]])
            ):
                header = above[-1]  # the wider line belongs to the preamble
            candidates.append((filled_count(rows[header]) if header >= 0 else 0, header, index))
            above = []
        if _has_table_shape(row, kinds):
            break
    if not candidates:
        return _best_header_row(rows, above, last=False), len(rows)
    # The header with the most names wins, unless the last rows have a complete and different header of their own.
    # The rows under the earlier header then belong to another table.
    count, header, start = max(candidates, key=lambda entry: entry[0])
    if (
        candidates[-1][0] >= needed
        and _has_table_shape(row, kinds)
        and clean_cells(rows[candidates[-1][1]]) != clean_cells(rows[header])
    ):
        count, header, start = candidates[-1]
    if header >= 0 and len(rows[header]) != len(kinds) and (2 * count <= needed or COMMENT.match(rows[header][0])):
        header = -1 if len(clean_cells(rows[header])) < needed or count > len(kinds) else header
    return (header, start) if header >= 0 and count > (needed > 2) else (-1, candidates[0][2])


def filled_count(row: Cells) -> int:
    return sum(bool(cell.strip(PADDING)) for cell in row)


def _best_header_row(rows: Sequence[Cells], among: Sequence[int], last: bool) -> int:
    """The index of the row with the most names, or -1. With `last`, the lower of two equal rows wins.

    Rows of missing values are left out, and so is a row of units below a row of names.
    """
    if toa5 := [index for index in among[:-1] if rows[index][0].strip() == "TOA5"]:
        return toa5[0] + 1
    best, best_score = -1, (0, False, False)
    for index in among:
        row = clean_cells(rows[index])
        if all(kind_of(cell) == "missing" for cell in row) or (
            best_score[0] >= max(filled_count(row) - 1, 2) and is_unit_row(row)
        ):
            continue
        # A lower row that lacks only its first name is the second of a two-row header.
        names = filled_count(row) + (
            index == best + 1 and best >= 0 and not row[0] and has_repeated_names(clean_cells(rows[best]))
        )
        score = (names, not HEADER_MARK.match(rows[index][0]), _names_time_column(row))
        # Words such as Bad in every cell are a row of data.
        if score > best_score or (
            score == best_score and last and not (is_unit_row(row) or (names > 1 and len(set(row)) == 1))
        ):
            best, best_score = index, score
    return best


def _names_time_column(row: Cells) -> bool:
    """Whether the row names a time column. "Date,2024-03-01" in a preamble does not, since it also holds a date."""
    return any(map(TIME_WORD.fullmatch, row)) and not any(kind_of(cell) in ("date", "clock") for cell in row)


def has_repeated_names(cells: Cells) -> bool:
    filled = [fold(cell) for cell in cells if cell]
    return len(set(filled)) < len(filled)
