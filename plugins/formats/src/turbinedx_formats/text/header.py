"""Finding the header, the units and the first row of data among a table's opening rows."""

import itertools
import re
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace

from turbinedx.plugin import InputError, fold
from turbinedx_formats.text.cells import MONTHS, PADDING, Kind, is_absent, is_blank, is_value, kind_of
from turbinedx_formats.text.limits import MOST_HEAD_LINES, check_columns
from turbinedx_formats.text.units import is_unit_row, unit_in, unit_of

Row = list[str]
SAMPLE_ROWS = 30
MOST_HEADER_ROWS = 6
COMMENT = re.compile(r"(?:#+|//|%)\s+")
# The mark before a header may lack its space. In a row of data, "#A" is a turbine.
HEADER_MARK = re.compile(COMMENT.pattern + "|#(?=[A-Za-z])")
TIME_WORD = re.compile(r"date|(?:date[ _/]?)?time(?:[ _]?stamp)?", re.I)


@dataclass(frozen=True)
class Head:
    """What a table's opening says.

    names     one for each column; "column 3" where the file gives none
    units     by name, for the columns that state one
    kinds     by name, what the opening rows hold
    named     whether there is a header
    start     how many rows come before the data
    preamble  the rows above the header, as text
    header    the header's cells as they are written
    height    how many rows the header has, with those of groups and units
    opening   the first rows of data, as they are written
    """

    names: list[str]
    units: dict[str, str] = field(default_factory=dict)
    kinds: dict[str, Kind] = field(default_factory=dict)
    named: bool = True
    start: int = 0
    preamble: list[str] = field(default_factory=list)
    header: Row = field(default_factory=list)
    height: int = 0
    opening: Sequence[Row] = ()

    def fact(self, label: str) -> str | None:
        """The value on the first line of the preamble that reads "label: value". `label` is a pattern."""
        pattern = re.compile(rf"[#%/ ]*(?:{label})(?: ?[:=]|\t)\s*(.+)", re.I)
        return next((found[1].strip() for line in self.preamble if (found := pattern.match(line))), None)


class Misfit(InputError):
    """The header and the rows differ in width."""


def find_head(rows: Sequence[Row], where: str, header: int | None = None) -> Head:
    """`header` is the header's index among the rows, or -1 for none. Without it, the header is looked for."""
    if len(rows) > 2 and (width := _before_settings(rows[0])):
        stated = [f"{name}\t{value}" for name, value in zip(rows[0][width:], rows[1][width:], strict=False) if name]
        head = find_head([rows[0][:width], rows[1][:width], *rows[2:]], where, header)
        return replace(head, preamble=stated)
    kinds = _column_kinds(rows if header is None else rows[header + 1 :][:SAMPLE_ROWS])
    check_columns(where, len(kinds))
    if header is None:
        header, start = _locate(rows, kinds)
    else:
        start = header + 1
    if header < 0 and not kinds:
        raise InputError(f"{where}: holds no table. Export it again, or set header_line.", setting="header_line")
    if header < 0:
        names = [f"column {index + 1}" for index in range(len(kinds))]
        return Head(
            names,
            {},
            dict(zip(names, kinds, strict=True)),
            False,
            start,
            _lines(rows[:start]),
            opening=rows[start:][:SAMPLE_ROWS],
        )
    cells = _clean(rows[header])
    check_columns(where, len(cells))
    if len(cells) < (used := _last_filled([kind != "missing" for kind in kinds])):
        raise Misfit(
            f"{where}: the header has {len(cells)} names, and the rows have {used} cells. Mend the file, or set "
            "delimiter or header_line (0 for no header).",
            setting="header_line",
        )
    cells = (cells + [""] * len(kinds))[: max(_last_filled(cells), len(kinds))]
    if not cells:
        raise InputError(f"{where}: no header and no data were found. Check header_line.", setting="header_line")
    grouped = _with_groups(cells, _clean(rows[header - 1]) if header else [])
    names, top = distinct(grouped), header - (grouped != cells)
    units, start = _units(rows, header, names, kinds)
    by_name: dict[str, Kind] = {
        name: kinds[index] if index < len(kinds) else "missing" for index, name in enumerate(names)
    }
    return Head(names, units, by_name, True, start, _lines(rows[:top]), cells, start - top, rows[start:][:SAMPLE_ROWS])


def _before_settings(header: Row) -> int:
    """The columns of data, if the header ends with the names of settings whose values stand below, as Rigol's does."""
    used = _last_filled(header)
    return used - 2 if used > 2 and header[used - 2 : used] == ["Start", "Increment"] else 0


def _clean(row: Row) -> Row:
    cells = [" ".join(cell.strip(PADDING).split()) for cell in row]
    if cells and (mark := HEADER_MARK.match(cells[0])):
        cells[0] = cells[0][mark.end() :].strip('"')
    return cells


def _lines(rows: Sequence[Row]) -> list[str]:
    return ["\t".join(cell.strip(PADDING) for cell in row).strip() for row in rows if not is_blank(row)]


def _last_filled(cells: Sequence[object]) -> int:
    return max((index + 1 for index, cell in enumerate(cells) if cell), default=0)


def _column_kinds(rows: Sequence[Row]) -> list[Kind]:
    """What each column holds, going by the last unbroken run of rows with values. Empty if there are none."""
    run: list[list[Kind]] = []
    single: list[list[Kind]] = []
    filled = (row for row in reversed(rows[:MOST_HEAD_LINES]) if not is_blank(row))
    for row in itertools.islice(filled, 4 * SAMPLE_ROWS):
        kinds = [kind_of(cell) for cell in row]
        if any(map(is_value, kinds)) and not COMMENT.match(row[0]):
            run.append(kinds)
        elif len(run) > 1:
            break
        elif "text" in kinds:
            single, run = max(single, run, key=_values), []
        if len(run) == SAMPLE_ROWS:
            break
    if not (run := max(single, run, key=_values)):
        return []
    widths = Counter(map(len, run))
    width = max(widths, key=lambda found: (widths[found], found))
    return [_commonest(column) for column in zip(*(row for row in run if len(row) == width), strict=True)]


def _values(run: list[list[Kind]]) -> int:
    return sum(is_value(kind) for row in run for kind in row)


def _commonest(column: Sequence[Kind]) -> Kind:
    counts = Counter(kind for kind in column if kind != "missing")
    return max(counts, key=lambda kind: (counts[kind], kind != "text"), default="missing")


def _is_data(row: Row, kinds: Sequence[Kind]) -> bool:
    """The dates decide, or else the first value: a header may name its other columns by number."""
    if not row or COMMENT.match(row[0]):
        return False
    typed = [(kind, cell) for kind, cell in zip(kinds, row, strict=False) if is_value(kind)]
    for kind, cell in sorted(typed, key=lambda pair: pair[0] != "date"):
        if not is_absent(cell):
            return is_value(kind_of(cell)) or (kind != "number" and _has_odd_date(row, kinds, cell))
    return False


def _has_odd_date(row: Row, kinds: Sequence[Kind], date: str) -> bool:
    """A row whose date is in no known form is still a row, if all else in it is shaped like the data."""
    numbers = [
        kind_of(cell) for kind, cell in zip(kinds, row, strict=False) if kind == "number" and not is_absent(cell)
    ]
    word = "".join(itertools.takewhile(str.isalpha, date.strip().lower()))
    named = len(word) > 3 and word not in MONTHS and not word.endswith("day")  # as "Time (UTC+01:00)" is
    return not named and len(row) == len(kinds) and sum(map(str.isdigit, date)) >= 4 and set(numbers) == {"number"}


def _fills(row: Row, kinds: Sequence[Kind]) -> bool:
    """Whether a row of data has the table's shape. "Exported,2024-03-01" has not, nor has a row of another table."""
    cells = [kind_of(cell) for kind, cell in zip(kinds, row, strict=False) if is_value(kind) and not is_absent(cell)]
    needed = sum(kind != "missing" for kind in kinds)
    whole = _filled(row) >= needed or (len(row) == len(kinds) and len(cells) > 1)
    beside = any(kind == "missing" and kind_of(cell) == "text" for kind, cell in zip(kinds, row, strict=False))
    return whole and not beside and _last_filled(row) <= len(kinds) + 1 and cells.count("text") <= ("date" in kinds)


def _locate(rows: Sequence[Row], kinds: Sequence[Kind]) -> tuple[int, int]:
    """The header's index, or -1, and that of the first row with values."""
    if not kinds:
        return _fullest(rows, [index for index, row in enumerate(rows) if not is_blank(row)], last=False), len(rows)
    needed = sum(kind != "missing" for kind in kinds)
    above: list[int] = []
    found: list[tuple[int, int, int]] = []  # how many names, the header, the first row
    for index, row in enumerate(rows):
        if is_blank(row):
            continue
        if not _is_data(row, kinds):
            above.append(index)
            continue
        if above or not found:
            # Where spaces part the cells, a comment may have more words than the header has names.
            fit = [at for at in above if not (COMMENT.match(rows[at][0]) and _filled(rows[at]) > len(kinds))]
            header = _fullest(rows, (fit or above)[-MOST_HEADER_ROWS:], last=True)
            if (
                header >= 0
                and _filled(rows[header]) > needed == _filled(rows[above[-1]])
                and _names_time(rows[above[-1]])
            ):
                header = above[-1]  # the wider line is of the preamble
            found.append((_filled(rows[header]) if header >= 0 else 0, header, index))
            above = []
        if _fills(row, kinds):
            break
    if not found:
        return _fullest(rows, above, last=False), len(rows)
    # Rows under an earlier header are another table's only if these have a whole header of their own, unlike that one.
    count, header, start = max(found, key=lambda entry: entry[0])
    if found[-1][0] >= needed and _fills(row, kinds) and _clean(rows[found[-1][1]]) != _clean(rows[header]):
        count, header, start = found[-1]
    if header >= 0 and len(rows[header]) != len(kinds) and (2 * count <= needed or COMMENT.match(rows[header][0])):
        header = -1 if len(_clean(rows[header])) < needed or count > len(kinds) else header
    return (header, start) if header >= 0 and count > (needed > 2) else (-1, found[0][2])


def _filled(row: Row) -> int:
    return sum(bool(cell.strip(PADDING)) for cell in row)


def _fullest(rows: Sequence[Row], among: Sequence[int], last: bool) -> int:
    """The row with most names, leaving out rows of units or of missing values below another."""
    if toa5 := [index for index in among[:-1] if rows[index][0].strip() == "TOA5"]:
        return toa5[0] + 1
    best, most = -1, (0, False, False)
    for index in among:
        row = _clean(rows[index])
        if all(kind_of(cell) == "missing" for cell in row) or (
            most[0] >= max(_filled(row) - 1, 2) and is_unit_row(row)
        ):
            continue
        # A lower row that lacks only its first name is the second of a two-row header.
        names = _filled(row) + (index == best + 1 and best >= 0 and not row[0] and _repeats(_clean(rows[best])))
        score = (names, not HEADER_MARK.match(rows[index][0]), _names_time(row))
        # Words such as Bad in every cell are a row of data.
        if score > most or (score == most and last and not (is_unit_row(row) or (names > 1 and len(set(row)) == 1))):
            best, most = index, score
    return best


def _names_time(row: Row) -> bool:
    """Unlike "Date,2024-03-01" in a preamble."""
    return any(map(TIME_WORD.fullmatch, row)) and not any(kind_of(cell) in ("date", "clock") for cell in row)


def _repeats(cells: Row) -> bool:
    filled = [fold(cell) for cell in cells if cell]
    return len(set(filled)) < len(filled)


def _with_groups(cells: Row, above: Row) -> Row:
    """Names that are repeated, or are only a number such as a height, take the group that is written above them."""
    counts, numbers = Counter(map(fold, cells)), [kind_of(cell) == "number" for cell in cells]
    of_words = not any(is_value(kind_of(cell)) for cell in above) and _filled(above) >= min(3, len(cells))
    heights = (
        2 * sum(numbers) >= len(cells) <= len(above)
        and of_words
        and not (above[0] and (TIME_WORD.match(cells[0]) or not cells[0]))
    )
    if not (heights or (_repeats(cells) and _filled(above) > 1)):
        return cells
    groups: Iterable[str] = itertools.accumulate(above + [""] * len(cells), lambda before, cell: cell or before)
    return [
        f"{group} {cell}".strip() if counts[fold(cell)] > 1 or not cell or (heights and number) else cell
        for group, cell, number in zip(groups, cells, numbers, strict=False)
    ]


def distinct(cells: Row) -> list[str]:
    """Names for the columns. Each of several that share a name gets its number, so that none is chosen by chance."""
    names = [cell or f"column {index + 1}" for index, cell in enumerate(cells)]
    while repeated := {name for name, count in Counter(names).items() if count > 1}:
        names = [f"{name} #{index + 1}" if name in repeated else name for index, name in enumerate(names)]
    return names


def _units(rows: Sequence[Row], header: int, names: Row, kinds: Sequence[Kind]) -> tuple[dict[str, str], int]:
    """The units, and the index of the row after the header and any rows of units."""
    units = {name: unit_in(name) for name in names}
    toa5 = header > 0 and rows[header - 1][:1] == ["TOA5"]
    start = header + 1
    for index in range(header + 1, min(len(rows), header + MOST_HEADER_ROWS)):
        row = _clean(rows[index])
        if is_blank(row):
            continue
        if not (index <= header + 2 if toa5 else is_unit_row(row) and not _is_data(rows[index], kinds)):
            break
        if start == header + 1:
            units |= {name: unit for name, cell in zip(names, row, strict=False) if (unit := unit_of(cell))}
        start = index + 1
    return {name: unit for name, unit in units.items() if unit}, start
