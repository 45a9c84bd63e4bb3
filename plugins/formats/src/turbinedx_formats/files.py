"""Finding the files that a path means."""

import glob
import itertools
import os
import re
from pathlib import Path
from urllib.parse import unquote

from turbinedx.plugin import InputError

# What Windows, Office and Spark leave in a folder. Names that start with a dot are hidden too.
LITTER = re.compile(
    r"\.|~\$|(thumbs\.db|desktop\.ini|_success|_(common_)?metadata|_(started|committed)_\w+)$", re.IGNORECASE
)
PARTITION = re.compile(r"(\w[\w .-]*)=(.*)")  # a folder such as turbine=T01
WILDCARDS = re.compile(r"[*?\[]")


class NoFiles(InputError):
    """The folder is there, and holds none of the files."""


def find_files(path: Path) -> list[Path]:
    """The file, a folder's own files, or a pattern's matches, in natural order and without hidden files.

    A path that exists is never taken as a pattern. `**` reaches into folders, and so does a pattern that
    matches folders alone. A folder's partitions count as its own.
    """
    try:
        if path.is_file():
            return [path]
        files = _inside(path) if path.is_dir() else _matches(path)
    except OSError as error:
        raise InputError(f"{error.filename or path} cannot be read: {error.strerror}.", setting="path") from error
    if not files:
        deeper = any(entry.is_dir() for entry in path.glob("[!.]*"))
        hint = f' For the files in its folders, give "{path / "*"}".' if deeper else ""
        raise NoFiles(f"{path} holds no files.{hint}", setting="path")
    return sorted(files, key=lambda file: natural_order(str(file)))


def fixed_part(path: Path) -> Path:
    """The folder that holds everything `find_files(path)` can find, whatever files come later."""
    if path.is_file():
        return path.parent
    return next(folder for folder in (path, *path.parents) if folder.is_dir())


def natural_order(name: str) -> tuple[list[str | int], str]:
    """A sort key that puts "run2" before "run10"."""
    parts = re.split(r"([0-9]+)", name.casefold().replace(os.sep, "\0"))
    return [int(part) if i % 2 else part for i, part in enumerate(parts)], name


def partition_of(file: Path) -> dict[str, str]:
    """What the folders above a file say of all its rows."""
    folders = itertools.takewhile(bool, (PARTITION.fullmatch(folder.name) for folder in file.absolute().parents))
    return {unquote(found[1]): unquote(found[2]) for found in reversed(list(folders)) if found}


def _inside(folder: Path) -> list[Path]:
    with os.scandir(folder) as found:
        entries = [entry for entry in found if not LITTER.match(entry.name)]
    parts = (entry for entry in entries if PARTITION.fullmatch(entry.name) and entry.is_dir(follow_symlinks=False))
    files = [folder / entry.name for entry in entries if entry.is_file()]
    return files + [file for part in parts for file in _inside(folder / part.name)]


def _matches(pattern: Path) -> list[Path]:
    folder = fixed_part(pattern)
    rest = str(pattern.relative_to(folder))
    if pattern.exists():
        raise InputError(f"{pattern} is not an ordinary file. Save its content to one.", setting="path")
    if not WILDCARDS.search(rest):
        raise InputError(f"{pattern}: there is no such file or folder.", setting="path")
    # Unlike Path.glob, this leaves out hidden folders.
    found = [folder / name for name in glob.glob(rest, root_dir=folder, recursive=True)]  # noqa: PTH207
    if not found:
        kind = NoFiles if WILDCARDS.search(Path(rest).parts[0]) else InputError
        raise kind(f'no file in {folder} matches "{rest}".', setting="path")
    files = {entry for entry in found if entry.is_file() and not LITTER.match(entry.name)}
    return list(files or {file for entry in found if entry.is_dir() for file in _inside(entry)})
