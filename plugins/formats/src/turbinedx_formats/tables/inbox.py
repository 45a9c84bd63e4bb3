"""Which files of a table `monitor` has read before, so that it reads only those that are new or changed."""

import time
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from turbinedx.plugin import Context, fold
from turbinedx_formats.files import NoFiles, find_files, fixed_part
from turbinedx_formats.tables.rows import Rows, as_text
from turbinedx_formats.text.cells import quoted

SETTLED_S = 3600  # a file that has not been written for so long is complete, even without its last line end


class Seen(NamedTuple):
    """A file that was read. It keeps its first `name` when it moves. With no `stamp`, it is to be read again."""

    stamp: str
    digest: str
    name: str


class Inbox:
    """It works on `context.memory`. `paths` are the files to read. It is `continuing` if others were read before."""

    def __init__(self, path: Path, settings: str, context: Context) -> None:
        assert context.memory is not None
        self.memory, self.context = context.memory, context
        self.seen = {key: Seen(*entry) for key, entry in self.memory.get("files", {}).items()}
        if self.memory.get("settings") != settings:
            self.seen = {key: entry._replace(stamp="") for key, entry in self.seen.items()}
            self.memory |= {"settings": settings, "columns": {}}
        try:
            found = find_files(path)
        except NoFiles:
            if not self.seen:
                raise
            found = []
        depth = len(fixed_part(path).parts)
        self.keys = {file: "/".join(file.parts[depth:]) for file in found}
        self.status = {file: file.stat() for file in found}
        self._follow_moves(alone=path.is_file())
        self.paths = [file for file in found if not self._is_unchanged(file)]
        self.continuing = bool(self.seen.keys() - {self.keys[file] for file in self.paths})
        gone = len(self.seen.keys() - self.keys.values())
        if gone > self.memory.get("gone", 0):
            context.note(f"files that are gone, and whose rows stay in the history: {gone:,}")
        self.memory |= {"files": self.seen, "gone": gone}

    def name(self, file: Path) -> str:
        key = self.keys[file]
        return self.seen[key].name if key in self.seen else key

    def is_growing(self, file: Path) -> bool:
        return time.time() - self.status[file].st_mtime < SETTLED_S

    def took(self, file: Path, whole: bool) -> None:
        stamp = self._stamp(file) if whole else ""
        self.seen[self.keys[file]] = Seen(stamp, self.context.inputs[str(file)], self.name(file))

    def conform(self, rows: Rows, keep: Sequence[str]) -> None:
        """Give the rows the columns that they would have if all files were read together, but for those to `keep`."""
        counts: dict[str, list[int]] = self.memory["columns"] if self.continuing else {}  # of numbers and of texts
        for name in [name for name in rows.columns if name not in keep]:
            known = name if name in counts else next((other for other in counts if fold(other) == fold(name)), name)
            if known not in rows.columns:
                rows.columns[known], rows.units[known] = rows.columns.pop(name), rows.units.pop(name)
                name = known
            values, tally = rows.columns[name], counts.setdefault(name, [0, 0])
            if isinstance(values, np.ndarray):
                tally[0] += int(np.isfinite(values).sum())
            else:
                tally[1] += len(values) - values.null_count
        for name, (numbers, texts) in counts.items():
            found = rows.columns.pop(name, None)
            if texts and texts >= numbers:
                found = as_text(found, len(rows))
            elif isinstance(found, pa.ChunkedArray) and numbers:
                self.context.warn(f"{rows.where}: column {quoted(name)} is not numbers, and is read as missing")
                found = None
            rows.columns[name] = np.full(len(rows), np.nan) if found is None else found
            rows.units.setdefault(name, "")
        self.memory["columns"] = counts

    def _stamp(self, file: Path) -> str:
        return f"{self.status[file].st_size}:{self.status[file].st_mtime_ns}"

    def _digest(self, file: Path) -> str:
        try:
            self.context.used_file(file)
        except OSError:  # reading it will say why
            return ""
        return self.context.inputs[str(file)]

    def _is_unchanged(self, file: Path) -> bool:
        key, stamp = self.keys[file], self._stamp(file)
        if (seen := self.seen.get(key)) is None:
            return False
        if seen.stamp != stamp:
            same_size = seen.stamp.partition(":")[0] == str(self.status[file].st_size)
            if not (same_size and self._digest(file) == seen.digest):
                return False
            self.seen[key] = seen._replace(stamp=stamp)
        self.context.inputs[str(file)] = seen.digest
        return True

    def _follow_moves(self, alone: bool) -> None:
        """A new file stands for one that is gone if it has its name and content, or if each is the only file."""
        new = [file for file, key in self.keys.items() if key not in self.seen]
        gone: dict[str, list[str]] = {}
        for key in self.seen.keys() - self.keys.values() if new else ():
            gone.setdefault(key.rpartition("/")[2], []).append(key)
        for file in new:
            same = [key for key in gone.get(file.name, []) if key in self.seen]
            digest = self._digest(file) if same else ""
            same = (
                list(self.seen) if alone and len(self.seen) == 1 else [k for k in same if self.seen[k].digest == digest]
            )
            if same:
                self.seen[self.keys[file]] = self.seen.pop(min(same))._replace(stamp="")
