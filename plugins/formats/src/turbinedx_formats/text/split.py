"""Lines to cells."""

import csv
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

SPACED = re.compile(r'"([^"]*)"|(\S+)')
SPACED_WITH_STAMPS = re.compile(r'"([^"]*)"|(\d+[-/.]\w+[-/.]\d+ \d+:\d\d\S*(?: [AP]M\b)?|\S+)')


@dataclass(frozen=True)
class Dialect:
    """`delimiter` is " " for any run of white space. With `stamps`, a date and its time then stay one cell."""

    delimiter: str
    stamps: bool = False

    def cells(self, line: str) -> list[str]:
        """One line's cells, whatever is wrong with its quotes."""
        if self.delimiter == " " and (self.stamps or '"' in line):
            return [inside or bare for inside, bare in (SPACED_WITH_STAMPS if self.stamps else SPACED).findall(line)]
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
        at = 0
        while at < len(lines):
            if self.delimiter == " " or lines[at].count('"') % 2 == 0:
                yield at, self.cells(lines[at])
                at += 1
                continue
            rest = (lines[index] + "\n" for index in range(at, len(lines)))
            reader = csv.reader(rest, delimiter=self.delimiter, skipinitialspace=True, strict=True)
            try:
                cells, used = next(reader), reader.line_num
            except csv.Error:
                cells, used = None, 1
            # Two stray quotes must not swallow the rows between them.
            if used > 1 and cells and self._swallows(lines[at : at + used], len(cells)):
                cells, used = None, 1
            yield at, cells
            at += used

    def _swallows(self, lines: Sequence[str], width: int) -> bool:
        return width > 1 and all(line.count(self.delimiter) == width - 1 for line in lines)
