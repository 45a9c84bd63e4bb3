"""Limits on a file, far above real use, so that a damaged or hostile one is refused quickly."""

from pathlib import Path

from turbinedx.plugin import InputError

MOST_LINE_BYTES = 2**20
MOST_COLUMNS = 10_000
MOST_HEAD_LINES = 2000  # the header is looked for among these
MOST_EXPANSION = 200  # measurements shrink 3 to 30 times
FREE_BYTES = 2**25  # up to this size, any expansion is harmless


def check_unpacked(path: Path, unpacked: int, packed: int) -> None:
    if unpacked > max(FREE_BYTES, MOST_EXPANSION * packed):
        raise InputError(
            f"{path}: unpacks to over {MOST_EXPANSION} times its size, which is past the limit. "
            "If it does hold measurements, save them as an uncompressed CSV file."
        )


def check_columns(where: Path | str, count: int) -> None:
    if count > MOST_COLUMNS:
        raise InputError(
            f"{where}: has {count:,} columns, and the limit is {MOST_COLUMNS:,}. Export only those that you need."
        )
