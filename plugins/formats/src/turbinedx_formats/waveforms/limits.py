"""Limits on the memory that a waveform file may need. Each is checked before the data is read."""

import math

from turbinedx.plugin import Unusable

MAX_VARIABLES = 20_000  # in one file, groups included
MAX_DEPTH = 32  # of structs or groups inside each other
MAX_CHANNELS = 256  # in one record
MAX_VALUES = 2**25  # in one record, over all its channels: 256 MiB as floats
MAX_RECORDS = 1_000_000  # in one file
MAX_UNPACKED_BYTES = 2**30  # bytes of whatever cannot be read in pieces
MAX_VALUES_PER_BYTE = 20  # values of a long array for each byte of its file; measurements stay under 5


def check_density(values: int, size: int) -> None:
    if values > max(4 * MAX_VALUES, MAX_VALUES_PER_BYTE * size):
        raise Unusable(
            f"it unpacks to {values:,} values from {size:,} bytes, and the limit is {MAX_VALUES_PER_BYTE} "
            "for each byte. If it does hold measurements, save them without compression."
        )


def check_unpacked(size: float, what: str = "it") -> None:
    if size > MAX_UNPACKED_BYTES:
        raise Unusable(
            f"{what} unpacks to {math.ceil(size / 2**20):,} MiB, and the limit is {MAX_UNPACKED_BYTES // 2**20:,} MiB. "
            "Split the file, or save it as HDF5 in chunks, which is read in pieces."
        )


def check_variable_count(variables: int, depth: int = 0) -> None:
    if variables > MAX_VARIABLES:
        raise Unusable(f"it has more than {MAX_VARIABLES:,} variables or channels, which is the limit. Split it.")
    if depth > MAX_DEPTH:
        raise Unusable(f"it is nested more than {MAX_DEPTH} deep, which is the limit.")
