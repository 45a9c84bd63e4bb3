"""Limits on what a waveform file may ask of the memory. Each is checked before the data is read."""

import math

from turbinedx.plugin import Unusable

MOST_VARIABLES = 20_000  # in one file, groups included
MOST_DEPTH = 32  # of structs or groups inside each other
MOST_CHANNELS = 256  # in one record
MOST_VALUES = 2**25  # in one record, over all its channels: 256 MiB as floats
MOST_RECORDS = 1_000_000  # in one file
MOST_UNPACKED = 2**30  # bytes of whatever cannot be read in pieces
MOST_DENSITY = 20  # values of a long array for each byte of its file; measurements stay under 5


def check_density(values: int, size: int) -> None:
    if values > max(4 * MOST_VALUES, MOST_DENSITY * size):
        raise Unusable(
            f"it unpacks to {values:,} values from {size:,} bytes, and the limit is {MOST_DENSITY} for each byte. "
            "If it does hold measurements, save them without compression."
        )


def check_unpacked(size: float, what: str = "it") -> None:
    if size > MOST_UNPACKED:
        raise Unusable(
            f"{what} unpacks to {math.ceil(size / 2**20):,} MiB, and the limit is {MOST_UNPACKED // 2**20:,} MiB. "
            "Split the file, or save it as HDF5 in chunks, which is read in pieces."
        )


def check_tree(variables: int, depth: int = 0) -> None:
    if variables > MOST_VARIABLES:
        raise Unusable(f"it has more than {MOST_VARIABLES:,} variables or channels, which is the limit. Split it.")
    if depth > MOST_DEPTH:
        raise Unusable(f"it is nested more than {MOST_DEPTH} deep, which is the limit.")
