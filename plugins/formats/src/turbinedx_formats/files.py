"""List the files that the setting `path` refers to: one file, a folder or a pattern."""

import glob
import itertools
import os
import re
from pathlib import Path
from urllib.parse import unquote

from turbinedx.plugin import InputError

# What Windows, Office and Spark leave in a folder. Names that start with a dot are hidden too.
IGNORED_NAMES = re.compile(
    r"\.|~\$|(thumbs\.db|desktop\.ini|_success|_(common_)?metadata|_(started|committed)_\w+)$", re.IGNORECASE
)
PARTITION = re.compile(r"(\w[\w .-]*)=(.*)")  # a folder such as turbine=T01
WILDCARDS = re.compile(r"[*?\[]")


class NoFilesError(InputError):
    """The folder exists, but holds no matching file."""


def find_files(path: Path) -> list[Path]:
    """The file itself, the files in a folder, or a pattern's matches, in natural order and without hidden files.

    A path that exists is never taken as a pattern. `**` searches subfolders, and so does a pattern that matches only
    folders. The files in a folder's partitions, such as turbine=T01, count as files of that folder.
    """
    try:
        if path.is_file():
            return [path]
        files = _files_in(path) if path.is_dir() else _files_matching(path)
    except OSError as error:
        raise InputError(f"{error.filename or path} cannot be read: {error.strerror}.", setting="path") from error
    if not files:
        has_subfolders = any(entry.is_dir() for entry in path.glob("[!.]*"))
        hint = f' For the files in its folders, give "{path / "*"}".' if has_subfolders else ""
        raise NoFilesError(f"{path} holds no files.{hint}", setting="path")
    return sorted(files, key=lambda file: natural_order(str(file)))


def base_folder(path: Path) -> Path:
    """The folder that holds everything `find_files(path)` can find, whatever files come later."""
    if path.is_file():
        return path.parent
    return next(folder for folder in (path, *path.parents) if folder.is_dir())


def natural_order(name: str) -> tuple[list[str | int], str]:
    """A sort key that puts "run2" before "run10"."""
    parts = re.split(r"([0-9]+)", name.casefold().replace(os.sep, "\0"))
    return [int(part) if i % 2 else part for i, part in enumerate(parts)], name


def partition_of(file: Path) -> dict[str, str]:
    """The column values that partition folders, such as turbine=T01, give to every row of a file."""
    matches = itertools.takewhile(bool, (PARTITION.fullmatch(folder.name) for folder in file.absolute().parents))
    return {unquote(match[1]): unquote(match[2]) for match in reversed(list(matches)) if match}


def _files_in(folder: Path) -> list[Path]:
    with os.scandir(folder) as listing:
        entries = [entry for entry in listing if not IGNORED_NAMES.match(entry.name)]
    partitions = (entry for entry in entries if PARTITION.fullmatch(entry.name) and entry.is_dir(follow_symlinks=False))
    files = [folder / entry.name for entry in entries if entry.is_file()]
    return files + [file for partition in partitions for file in _files_in(folder / partition.name)]


def _files_matching(pattern: Path) -> list[Path]:
    folder = base_folder(pattern)
    relative_pattern = str(pattern.relative_to(folder))
    if pattern.exists():
        raise InputError(f"{pattern} is not an ordinary file. Save its content to one.", setting="path")
    if not WILDCARDS.search(relative_pattern):
        raise InputError(f"{pattern}: there is no such file or folder.", setting="path")
    # Unlike Path.glob, this leaves out hidden folders.
    matches = [folder / name for name in glob.glob(relative_pattern, root_dir=folder, recursive=True)]  # noqa: PTH207
    if not matches:
        error_type = NoFilesError if WILDCARDS.search(Path(relative_pattern).parts[0]) else InputError
        raise error_type(f'no file in {folder} matches "{relative_pattern}".', setting="path")
    files = {entry for entry in matches if entry.is_file() and not IGNORED_NAMES.match(entry.name)}
    return list(files or {file for entry in matches if entry.is_dir() for file in _files_in(entry)})
