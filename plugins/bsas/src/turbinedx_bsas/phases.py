"""Reads columns of phase values, or of d and q values, as d and q in the stator-fixed frame."""

import math
from collections.abc import Sequence

import numpy as np

from turbinedx.plugin import Floats, Table

DEGREES = ("deg", "degree", "degrees", "°")


def read_angle(table: Table, name: str) -> Floats:
    """A column of angles in radians. It is taken to be so unless its unit says degrees."""
    return np.radians(table[name]) if table.about(name).unit.casefold() in DEGREES else table[name]


def read_pair(table: Table, names: Sequence[str], angle: Floats | float = 0.0) -> tuple[Floats, Floats]:
    """d and q, from two columns that hold them, or from the phases of a winding at this electrical angle.

    The transform keeps amplitudes: d and q peak as high as a phase does.
    """
    if len(names) == 2:
        return table[names[0]], table[names[1]]
    a, b, c = (table[name] for name in names)
    with np.errstate(invalid="ignore"):  # an infinite reading gives NaN, which is a missing one
        along, across = (2 * a - b - c) / 3, (b - c) / math.sqrt(3)
        cos, sin = np.cos(angle), np.sin(angle)
        return along * cos - across * sin, along * sin + across * cos
