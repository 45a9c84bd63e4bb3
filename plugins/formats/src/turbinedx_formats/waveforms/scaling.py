"""Packed numbers, which netCDF and HDF5 files describe with scale_factor, add_offset and _FillValue."""

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from turbinedx_formats.waveforms.content import Content, Fetch, Key
from turbinedx_formats.waveforms.metadata import plain

PACKING = ("scalefactor", "addoffset", "fillvalue", "missingvalue")


def unpack_stated(content: Content, scale: float) -> None:
    """Make each array give the values that its own attributes mean. The setting `scale` replaces the file's."""
    for index, array in enumerate(content.arrays):
        facts = content.facts.get(array.address, {})
        names = [name for name, value in facts.items() if plain(name) in PACKING and isinstance(value, float)]
        if not names or array.kind != "number":
            continue
        stated = {plain(name): float(facts.pop(name)) for name in names}
        factor, offset = stated.pop("scalefactor", 1.0), stated.pop("addoffset", 0.0)
        if abs(scale) != 1 and (factor, offset) != (1, 0):
            content.warnings.append(
                f'"{array.name}" states the scale {factor:g} and the offset {offset:g}. scale is {scale:g}, and '
                "replaces them. Remove it to use the file's."
            )
            factor, offset = 1.0, 0.0
        content.arrays[index] = replace(array, fetch=_unpacked(array.fetch, factor, offset, list(stated.values())))


def _unpacked(packed: Fetch, factor: float, offset: float, fills: list[float]) -> Fetch:
    def fetch(key: Key) -> NDArray[Any]:
        values = packed(key)
        with np.errstate(all="ignore"):
            missing = np.isin(values, np.array(fills, values.dtype if values.dtype.kind == "f" else float))
            return np.where(missing, np.nan, values.astype(float) * factor + offset)

    return fetch
