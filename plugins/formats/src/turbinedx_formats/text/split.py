"""Split lines of text into cells, including quoted cells that span several lines."""

import csv
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

SPACED_CELL = re.compile(r'"([^"]*)"|(\S+)')
SPACED_CELL_OR_TIMESTAMP = re.compile(r'"([^"]*)"|(\d+[-/.]\w+[-/.]\d+ \d+:\d\d\S*(?: [AP]M\b)?|\S+)')


@dataclass(frozen=True)
class Dialect:
    """How cells are separated. `delimiter` is " " for any run of white space.

    With `joins_timestamps`, a date and the time after it stay one cell although a space lies between them.
    """

    delimiter: str
    joins_timestamps: bool = False

    def cells(self, line: str) -> list[str]:
        """One line's cells, even if its quotes are wrong."""
        if self.delimiter == " " and (self.joins_timestamps or '"' in line):
            return [
                inside or bare
                for inside, bare in (SPACED_CELL_OR_TIMESTAMP if self.joins_timestamps else SPACED_CELL).findall(line)
            ]
        if self.delimiter == " ":
            return line.split()
        if '"' in line:
            try:
                return next(csv.reader([line], delimiter=self.delimiter, skipinitialspace=True))
            except csv.Error:
                pass
        return line.split(self.delimiter)

    def rows(self, lines: Sequence[str]) -> Iterator[tuple[int, list[str] | None]]:
        """Each row's first line, counted from 0, and its cells: None if it opens a quote that is never closed."""
        position = 0
        while position < len(lines):
            if self.delimiter == " " or lines[position].count('"') % 2 == 0:
                yield position, self.cells(lines[position])
                position += 1
                continue
            rest = (lines[index] + "\n" for index in range(position, len(lines)))
            reader = csv.reader(rest, delimiter=self.delimiter, skipinitialspace=True, strict=True)
            try:
                cells, used = next(reader), reader.line_num
            except csv.Error:
                cells, used = None, 1
            # Two stray quotes must not merge the rows between them into one cell.
            if used > 1 and cells and self._are_separate_rows(lines[position : position + used], len(cells)):
                cells, used = None, 1
            yield position, cells
            position += used

    def _are_separate_rows(self, lines: Sequence[str], width: int) -> bool:
        return width > 1 and all(line.count(self.delimiter) == width - 1 for line in lines)
