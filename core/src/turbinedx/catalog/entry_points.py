"""Reading the entry points of installed packages. It imports nothing heavy, since `--help` needs it."""

import sys
from functools import lru_cache
from importlib import metadata
from pathlib import Path
from typing import NamedTuple

PLUGINS, COMMANDS = "turbinedx.plugins", "turbinedx.commands"  # the groups


class Distribution(NamedTuple):
    """An installed package that declares plugins or commands."""

    name: str
    version: str
    plugins: list[metadata.EntryPoint]
    commands: list[metadata.EntryPoint]


def distributions() -> list[Distribution]:
    """They are looked for again only when a folder on Python's path has changed, as it does in an install."""
    folders = [Path(folder) for folder in sys.path]
    return _search(tuple((folder, folder.stat().st_mtime_ns) for folder in folders if folder.exists()))


@lru_cache(maxsize=1)
def _search(folder_times: tuple[tuple[Path, int], ...]) -> list[Distribution]:
    by_name: dict[str, Distribution] = {}
    for installed in metadata.distributions():
        points = installed.entry_points
        plugins, commands = (list(points.select(group=group)) for group in (PLUGINS, COMMANDS))
        if plugins or commands:
            fields = installed.metadata
            by_name.setdefault(fields["Name"], Distribution(fields["Name"], fields["Version"], plugins, commands))
    return list(by_name.values())


def package_of(point: metadata.EntryPoint) -> str:
    """The top-level Python package that an entry point lies in."""
    return point.module.partition(".")[0]
