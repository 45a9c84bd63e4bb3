"""Writing a user's files, each whole or not at all, and copying the examples out."""

import os
from collections.abc import Iterable
from pathlib import Path

from turbinedx.errors import InputError, TurbinedxError
from turbinedx.shipped import shipped


def check_output(path: Path, inputs: Iterable[str] = ()) -> None:
    """Refuse a path that cannot be written, holds a database, or is one of a run's `inputs`."""
    if path.resolve() in (Path(name).resolve() for name in inputs):
        raise InputError(f"{path} is an input of the run, and is not overwritten. Choose another name.")
    if path.is_dir():
        raise InputError(f"{path} is a folder. Give the name of a file.")
    if not path.absolute().parent.is_dir():
        raise InputError(f"{path}: there is no folder {path.parent}. Create it, or choose another.")
    if path.is_file() and os.access(path, os.R_OK):
        with path.open("rb") as file:
            if file.read(15) == b"SQLite format 3":
                raise InputError(f"{path} is a database, and is not overwritten. Choose another name.")


def write_file(path: Path, content: bytes) -> Path:
    check_output(path)
    device = path.exists() and not path.is_file()  # such as /dev/stdout, which must not be replaced
    target = path.resolve()
    draft = path if device else target.with_name(f".{target.name}.{os.getpid()}")
    try:
        draft.write_bytes(content)
        if not device:
            draft.replace(target)
    except OSError as error:
        if not device and draft.exists():
            draft.unlink()
        raise TurbinedxError(f"{path}: cannot be written ({error.strerror}).") from None
    return path


def write_tree(files: dict[Path, bytes]) -> list[Path]:
    """Write new files. If one exists with other content, write none."""
    for path, content in files.items():
        if path.exists() and not (path.is_file() and path.read_bytes() == content):
            raise InputError(f"{path} exists and differs, so nothing was written. Choose another folder.")
    for path, content in files.items():
        make_folder(path.parent)
        write_file(path, content)
    return list(files)


def make_folder(folder: Path) -> None:
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"{folder}: cannot be created ({error.strerror}). Choose another folder.") from None


def init(folder: str | Path = ".") -> list[Path]:
    """Copy the examples into a folder, and return their paths. No file that differs is overwritten."""
    source = shipped("examples")
    files = [path for path in sorted(source.rglob("*")) if path.is_file() and path.suffix != ".pyc"]
    return write_tree({Path(folder) / path.relative_to(source): path.read_bytes() for path in files})
