"""Read a table's column names, units and preamble from its opening rows, and find where its data starts."""

import itertools
import re
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace

from turbinedx.plugin import InputError, fold
from turbinedx_formats.text.cells import PADDING, CellKind, is_blank, is_value, kind_of
from turbinedx_formats.text.header_search import (
    MAX_HEADER_ROWS,
    SAMPLE_ROWS,
    TIME_WORD,
    Cells,
    clean_cells,
    column_kinds,
    filled_count,
    filled_width,
    has_repeated_names,
    is_data_row,
    locate_header,
)
from turbinedx_formats.text.limits import check_columns
from turbinedx_formats.text.units import is_unit_row, unit_in, unit_of


@dataclass(frozen=True)
class TableHead:
    """What the opening rows of a table show about its layout.

    names       one for each column; "column 3" where the file gives none
    units       by name, for the columns that state one
    kinds       by name, what the column holds in the opening rows
    has_header  whether the file names its columns
    start       how many rows come before the data
    preamble    the rows above the header, as text
    header      the header's cells as they are written
    height      how many rows the header has, including rows of group names and of units
    first_rows  the first rows of data, as they are written
    """

    names: list[str]
    units: dict[str, str] = field(default_factory=dict)
    kinds: dict[str, CellKind] = field(default_factory=dict)
    has_header: bool = True
    start: int = 0
    preamble: list[str] = field(default_factory=list)
    header: Cells = field(default_factory=list)
    height: int = 0
    first_rows: Sequence[Cells] = ()

    def preamble_value(self, label: str) -> str | None:
        """The value on the first line of the preamble that reads "label: value". `label` is a pattern."""
        pattern = re.compile(rf"[#%/ ]*(?:{label})(?: ?[:=]|\t)\s*(.+)", re.I)
        return next((match[1].strip() for line in self.preamble if (match := pattern.match(line))), None)


class HeaderWidthError(InputError):
    """The header and the rows differ in width."""


def find_head(rows: Sequence[Cells], where: str, header: int | None = None) -> TableHead:
    """Work out the layout. `header` is the header's index in `rows`, -1 for no header, or None to search for it."""
    if len(rows) > 2 and (width := _columns_before_settings(rows[0])):
        stated = [f"{name}\t{value}" for name, value in zip(rows[0][width:], rows[1][width:], strict=False) if name]
        head = find_head([rows[0][:width], rows[1][:width], *rows[2:]], where, header)
        return replace(head, preamble=stated)
    kinds = column_kinds(rows if header is None else rows[header + 1 :][:SAMPLE_ROWS])
    check_columns(where, len(kinds))
    if header is None:
        header, start = locate_header(rows, kinds)
    else:
        start = header + 1
    if header < 0 and not kinds:
        raise InputError(f"{where}: holds no table. Export it again, or set header_line.", setting="header_line")
    if header < 0:
        names = [f"column {index + 1}" for index in range(len(kinds))]
        return TableHead(
            names,
            {},
            dict(zip(names, kinds, strict=True)),
            False,
            start,
            _preamble_lines(rows[:start]),
            first_rows=rows[start:][:SAMPLE_ROWS],
        )
    cells = clean_cells(rows[header])
    check_columns(where, len(cells))
    if len(cells) < (used := filled_width([kind != "missing" for kind in kinds])):
        raise HeaderWidthError(
            f"{where}: the header has {len(cells)} names, and the rows have {used} cells. Mend the file, or set "
            "delimiter or header_line (0 for no header).",
            setting="header_line",
        )
    cells = (cells + [""] * len(kinds))[: max(filled_width(cells), len(kinds))]
    if not cells:
        raise InputError(f"{where}: no header and no data were found. Check header_line.", setting="header_line")
    grouped = _prefix_group_names(cells, clean_cells(rows[header - 1]) if header else [])
    names, top = distinct_names(grouped), header - (grouped != cells)
    units, start = _read_units(rows, header, names, kinds)
    by_name: dict[str, CellKind] = {
        name: kinds[index] if index < len(kinds) else "missing" for index, name in enumerate(names)
    }
    return TableHead(
        names, units, by_name, True, start, _preamble_lines(rows[:top]), cells, start - top, rows[start:][:SAMPLE_ROWS]
    )


def _columns_before_settings(header: Cells) -> int:
    """The number of data columns, if the header ends with names of settings, as a Rigol oscilloscope's does. Else 0.

    The values of those settings are in the row below.
    """
    used = filled_width(header)
    return used - 2 if used > 2 and header[used - 2 : used] == ["Start", "Increment"] else 0


def _preamble_lines(rows: Sequence[Cells]) -> list[str]:
    return ["\t".join(cell.strip(PADDING) for cell in row).strip() for row in rows if not is_blank(row)]


def _prefix_group_names(cells: Cells, above: Cells) -> Cells:
    """Prefix the group name from the row above to names that repeat, or that are only a number such as a height."""
    counts, numbers = Counter(map(fold, cells)), [kind_of(cell) == "number" for cell in cells]
    above_is_text = not any(is_value(kind_of(cell)) for cell in above) and filled_count(above) >= min(3, len(cells))
    heights = (
        2 * sum(numbers) >= len(cells) <= len(above)
        and above_is_text
        and not (above[0] and (TIME_WORD.match(cells[0]) or not cells[0]))
    )
    if not (heights or (has_repeated_names(cells) and filled_count(above) > 1)):
        return cells
    groups: Iterable[str] = itertools.accumulate(above + [""] * len(cells), lambda before, cell: cell or before)
    return [
        f"{group} {cell}".strip() if counts[fold(cell)] > 1 or not cell or (heights and number) else cell
        for group, cell, number in zip(groups, cells, numbers, strict=False)
    ]


def distinct_names(cells: Cells) -> list[str]:
    """Unique column names. Columns that share a name each get their number added, so that none is chosen by chance."""
    names = [cell or f"column {index + 1}" for index, cell in enumerate(cells)]
    while repeated := {name for name, count in Counter(names).items() if count > 1}:
        names = [f"{name} #{index + 1}" if name in repeated else name for index, name in enumerate(names)]
    return names


def _read_units(
    rows: Sequence[Cells], header: int, names: Cells, kinds: Sequence[CellKind]
) -> tuple[dict[str, str], int]:
    """The units, and the index of the row after the header and any rows of units."""
    units = {name: unit_in(name) for name in names}
    toa5 = header > 0 and rows[header - 1][:1] == ["TOA5"]
    start = header + 1
    for index in range(header + 1, min(len(rows), header + MAX_HEADER_ROWS)):
        row = clean_cells(rows[index])
        if is_blank(row):
            continue
        if not (index <= header + 2 if toa5 else is_unit_row(row) and not is_data_row(rows[index], kinds)):
            break
        if start == header + 1:
            units |= {name: unit for name, cell in zip(names, row, strict=False) if (unit := unit_of(cell))}
        start = index + 1
    return {name: unit for name, unit in units.items() if unit}, start
