"""Updating the dashboard's folder safely. It holds nothing else, and changes only once every new file is complete."""

import hashlib
import json
import os
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout

from turbinedx.plugin import InputError, TurbinedxError

META_FOLDER = ".turbinedx"  # holds the list of our files, the lock, and the drafts
LEFT_BY_VIEWERS = {".DS_Store", "Thumbs.db", "desktop.ini"}
WAIT_S = 600


@dataclass
class DashboardFolder:
    """One refresh of the folder. At the end, each of our files that was neither added nor kept is deleted.

    `notes` has the note that was saved with each existing file, and `wanted` the files of this refresh with their
    notes.
    """

    root: Path
    notes: dict[str, Any]
    wanted: dict[str, Any] = field(default_factory=dict)
    drafts: dict[str, Path] = field(default_factory=dict)

    def keep(self, path: str) -> bool:
        """Keep a file as it is, if it is there."""
        file = self.root / path
        if exists := path in self.notes and file.is_file() and file.stat().st_size > 0:
            self.wanted[path] = self.notes[path]
        return exists

    def add(self, path: str, content: bytes, note: Any = None) -> None:
        """A file with the same content is left alone, so that a copy or a cache sees no change."""
        if not (self.keep(path) and (self.root / path).read_bytes() == content):
            self.drafts[path] = self.root / META_FOLDER / "drafts" / str(len(self.drafts))
            self.drafts[path].write_bytes(content)
        self.wanted[path] = note

    def add_hashed(self, folder: str, name: str, content: bytes) -> str:
        """Add a file under a name that follows from its content, so that no browser uses an old copy."""
        path = f"{folder}/{Path(name).stem}-{hashlib.sha256(content).hexdigest()[:8]}{Path(name).suffix}"
        self.add(path, content)
        return path

    def commit(self) -> None:
        """Move the drafts into place in the order in which they were added, and then delete the old files.

        A file is added before the pages that use it. So at every moment each page is complete, and all that it links to
        is there.
        """
        self._write_list(self.notes | self.wanted)
        for path, draft in self.drafts.items():
            (self.root / path).parent.mkdir(exist_ok=True)
            draft.replace(self.root / path)
        for path in _files(self.root):
            if path in self.notes and path not in self.wanted:
                (self.root / path).unlink()
        self._write_list(self.wanted)

    def _write_list(self, files: dict[str, Any]) -> None:
        draft = self.root / META_FOLDER / "drafts" / "list"
        draft.write_text(json.dumps(files), encoding="utf-8")
        draft.replace(self.root / META_FOLDER / "files.json")


@contextmanager
def refreshing(root: Path) -> Iterator[DashboardFolder]:
    """If the block fails, the folder stays as it was."""
    drafts = root / META_FOLDER / "drafts"
    try:
        if (root.exists() or root.is_symlink()) and not root.is_dir():
            raise InputError(f"{root} is a file, or a link that leads nowhere. Give a folder that is new or empty.")
        if not (root / META_FOLDER).is_dir():
            _refuse_other_files(root, {})
        (root / META_FOLDER).mkdir(parents=True, exist_ok=True)
        with FileLock(root / META_FOLDER / "lock", timeout=WAIT_S):
            folder = DashboardFolder(root, _read_list(root))
            _refuse_other_files(root, folder.notes)
            drafts.mkdir(exist_ok=True)
            try:
                yield folder
                folder.commit()
            finally:
                shutil.rmtree(drafts, ignore_errors=True)
    except Timeout:
        raise TurbinedxError(f"another process is still writing {root}. Try again when it has finished.") from None
    except OSError as error:
        raise TurbinedxError(
            f"{error.filename or root}: cannot be written ({error.strerror}). Every page is still whole. Mend that, "
            "and write the dashboard again."
        ) from None


def _read_list(root: Path) -> dict[str, Any]:
    try:
        return dict(json.loads((root / META_FOLDER / "files.json").read_bytes()))
    except FileNotFoundError:
        return {}
    except (ValueError, TypeError):
        raise InputError(f"{root}: its list of files is damaged. Delete the folder, and write it again.") from None


def _files(root: Path) -> Iterator[str]:
    """A link to a folder counts as a file, and is not followed."""
    for parent, folders, names in os.walk(root):
        folders[:] = [name for name in folders if Path(parent, name) != root / META_FOLDER]
        links = [name for name in folders if Path(parent, name).is_symlink()]
        yield from (Path(parent, name).relative_to(root).as_posix() for name in [*names, *links])


def _refuse_other_files(root: Path, ours: dict[str, Any]) -> None:
    others = (path for path in _files(root) if path not in ours and Path(path).name not in LEFT_BY_VIEWERS)
    if other := next(others, None):
        raise InputError(
            f"{root} holds other files, such as {other}, so nothing was written. Give the dashboard a folder of its "
            "own, or move them out."
        )
