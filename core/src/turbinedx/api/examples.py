"""Copying the example pipelines out."""

from pathlib import Path

from turbinedx.api.files import write_tree
from turbinedx.shipped import shipped


def init(folder: str | Path = ".") -> list[Path]:
    """Copy the examples into a folder, and return their paths. No file that differs is overwritten."""
    source = shipped("examples")
    files = [path for path in sorted(source.rglob("*")) if path.is_file() and path.suffix != ".pyc"]
    return write_tree({Path(folder) / path.relative_to(source): path.read_bytes() for path in files})
