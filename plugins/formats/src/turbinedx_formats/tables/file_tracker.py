"""Track which table files `monitor` has read before, so that it reads only those that are new or changed."""

import time
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from turbinedx.plugin import Context, fold
from turbinedx_formats.files import NoFilesError, base_folder, find_files
from turbinedx_formats.tables.rows import MergedRows, as_text
from turbinedx_formats.text.cells import quoted

COMPLETE_AFTER_S = 3600  # a file that has not been written for so long is complete, even without its last line end


class TrackedFile(NamedTuple):
    """A file that was read.

    `stamp` is its size and modification time, and is empty if the file must be read again. `digest` is a hash of its
    content. `name` is its first name, which it keeps when it moves.
    """

    stamp: str
    digest: str
    name: str


class FileTracker:
    """Compares the files under a path with those recorded in `context.memory`, and updates that record.

    `paths` are the files to read now. `continuing` is true if other files were read in earlier runs.
    """

    def __init__(self, path: Path, settings: str, context: Context) -> None:
        assert context.memory is not None
        self.memory, self.context = context.memory, context
        self.seen = {key: TrackedFile(*entry) for key, entry in self.memory.get("files", {}).items()}
        if self.memory.get("settings") != settings:
            self.seen = {key: entry._replace(stamp="") for key, entry in self.seen.items()}
            self.memory |= {"settings": settings, "columns": {}}
        try:
            files = find_files(path)
        except NoFilesError:
            if not self.seen:
                raise
            files = []
        depth = len(base_folder(path).parts)
        self.keys = {file: "/".join(file.parts[depth:]) for file in files}
        self.stats = {file: file.stat() for file in files}
        self._follow_moves(single_file=path.is_file())
        self.paths = [file for file in files if not self._is_unchanged(file)]
        self.continuing = bool(self.seen.keys() - {self.keys[file] for file in self.paths})
        gone = len(self.seen.keys() - self.keys.values())
        if gone > self.memory.get("gone", 0):
            context.note(f"files that are gone, and whose rows stay in the history: {gone:,}")
        self.memory |= {"files": self.seen, "gone": gone}

    def name(self, file: Path) -> str:
        key = self.keys[file]
        return self.seen[key].name if key in self.seen else key

    def is_growing(self, file: Path) -> bool:
        return time.time() - self.stats[file].st_mtime < COMPLETE_AFTER_S

    def mark_read(self, file: Path, whole: bool) -> None:
        """Record that a file was read. If it was not `whole`, it will be read again."""
        stamp = self._stamp(file) if whole else ""
        self.seen[self.keys[file]] = TrackedFile(stamp, self.context.inputs[str(file)], self.name(file))

    def match_earlier_columns(self, rows: MergedRows, keep: Sequence[str]) -> None:
        """Give the rows the columns and types that they would have if all files were read together.

        The columns in `keep` stay as they are.
        """
        counts: dict[str, list[int]] = self.memory["columns"] if self.continuing else {}  # of numbers and of texts
        for name in [name for name in rows.columns if name not in keep]:
            known = name if name in counts else next((other for other in counts if fold(other) == fold(name)), name)
            if known not in rows.columns:
                rows.columns[known], rows.units[known] = rows.columns.pop(name), rows.units.pop(name)
                name = known
            values, cell_counts = rows.columns[name], counts.setdefault(name, [0, 0])
            if isinstance(values, np.ndarray):
                cell_counts[0] += int(np.isfinite(values).sum())
            else:
                cell_counts[1] += len(values) - values.null_count
        for name, (numbers, texts) in counts.items():
            column = rows.columns.pop(name, None)
            if texts and texts >= numbers:
                column = as_text(column, len(rows))
            elif isinstance(column, pa.ChunkedArray) and numbers:
                self.context.warn(f"{rows.where}: column {quoted(name)} is not numbers, and is read as missing")
                column = None
            rows.columns[name] = np.full(len(rows), np.nan) if column is None else column
            rows.units.setdefault(name, "")
        self.memory["columns"] = counts

    def _stamp(self, file: Path) -> str:
        return f"{self.stats[file].st_size}:{self.stats[file].st_mtime_ns}"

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
            same_size = seen.stamp.partition(":")[0] == str(self.stats[file].st_size)
            if not (same_size and self._digest(file) == seen.digest):
                return False
            self.seen[key] = seen._replace(stamp=stamp)
        self.context.inputs[str(file)] = seen.digest
        return True

    def _follow_moves(self, single_file: bool) -> None:
        """Recognise moved files. A new file replaces a missing one that has the same name and content.

        If the path is a single file, it replaces the only file known, whatever its name and content.
        """
        new = [file for file, key in self.keys.items() if key not in self.seen]
        gone: dict[str, list[str]] = {}
        for key in self.seen.keys() - self.keys.values() if new else ():
            gone.setdefault(key.rpartition("/")[2], []).append(key)
        for file in new:
            same = [key for key in gone.get(file.name, []) if key in self.seen]
            digest = self._digest(file) if same else ""
            same = (
                list(self.seen)
                if single_file and len(self.seen) == 1
                else [k for k in same if self.seen[k].digest == digest]
            )
            if same:
                self.seen[self.keys[file]] = self.seen.pop(min(same))._replace(stamp="")
