"""Copying the example pipelines out."""

from pathlib import Path

from turbinedx.api.files import write_file
from turbinedx.errors import InputError
from turbinedx.shipped import shipped


def init(folder: str | Path = ".") -> list[Path]:
    """Copy the examples into a folder, and return their paths. No file that differs is overwritten."""
    source = shipped("examples")
    files = [path for path in sorted(source.rglob("*")) if path.is_file() and path.suffix != ".pyc"]
    return write_tree({Path(folder) / path.relative_to(source): path.read_bytes() for path in files})


def write_tree(files: dict[Path, bytes]) -> list[Path]:
    """Write new files. If one exists with other content, write none."""
    for path, content in files.items():
        if path.exists() and not (path.is_file() and path.read_bytes() == content):
            raise InputError(f"{path} exists and differs, so nothing was written. Choose another folder.")
    for path, content in files.items():
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise InputError(f"{path.parent}: cannot be created ({error.strerror}). Choose another folder.") from None
        write_file(path, content)
    return list(files)
