"""Floats with few decimals as whole numbers, without loss. Most SCADA values are such, and then take far less room."""

import numpy as np
from numpy.typing import NDArray

from turbinedx.data.types import Floats

SCALES = (1, 10, 100, 1000, 10_000)
SAMPLE_SIZE = 64  # values, which choose the scale


def packed(values: Floats) -> tuple[NDArray[np.signedinteger], int] | None:
    """Whole numbers and their scale, if those give back every value. The lowest two stand for NaN and for −0."""
    missing = np.isnan(values)
    plain = np.where(missing, 0.0, values)
    largest, sample = float(np.abs(plain).max()), plain[:: len(plain) // SAMPLE_SIZE + 1]
    for scale in SCALES:
        if largest * scale < 2e9 and (np.rint(sample * scale) / scale == sample).all():
            numbers = np.rint(plain * scale).astype("<i2" if largest * scale < 32_000 else "<i4")
            if (numbers / scale == plain).all():
                lowest = np.iinfo(numbers.dtype).min
                numbers[np.signbit(plain) & (numbers == 0)], numbers[missing] = lowest + 1, lowest
                return numbers, scale
    return None


def unpacked(numbers: NDArray[np.signedinteger], scale: int) -> Floats:
    values, lowest = numbers / scale, np.iinfo(numbers.dtype).min
    values[numbers == lowest], values[numbers == lowest + 1] = np.nan, -0.0
    return values
