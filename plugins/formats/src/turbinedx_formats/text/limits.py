"""Size limits for table files. They lie far above real use, so that a damaged or hostile file is refused quickly."""

from pathlib import Path

from turbinedx.plugin import InputError

MAX_LINE_BYTES = 2**20
MAX_COLUMNS = 10_000
MAX_HEAD_LINES = 2000  # the header is looked for among these
MAX_EXPANSION = 200  # measurements shrink 3 to 30 times
UNCHECKED_BYTES = 2**25  # up to this size, any expansion is harmless


def check_unpacked(path: Path, unpacked: int, packed: int) -> None:
    if unpacked > max(UNCHECKED_BYTES, MAX_EXPANSION * packed):
        raise InputError(
            f"{path}: unpacks to over {MAX_EXPANSION} times its size, which is past the limit. "
            "If it does hold measurements, save them as an uncompressed CSV file."
        )


def check_columns(where: Path | str, count: int) -> None:
    if count > MAX_COLUMNS:
        raise InputError(
            f"{where}: has {count:,} columns, and the limit is {MAX_COLUMNS:,}. Export only those that you need."
        )
