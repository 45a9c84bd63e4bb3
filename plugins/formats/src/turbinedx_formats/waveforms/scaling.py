"""Unpack scaled integers, which netCDF and HDF5 files describe with scale_factor, add_offset and _FillValue."""

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from turbinedx_formats.waveforms.content import Fetch, FileContent, Slices

PACKING_ATTRIBUTES = ("scale_factor", "add_offset", "_FillValue", "missing_value")


def unpack_stated(content: FileContent, scale: float) -> None:
    """Make each array give the values that its own attributes mean. The setting `scale` replaces the file's."""
    for index, array in enumerate(content.arrays):
        attributes = content.attributes.get(array.address, {})
        names = [name for name, value in attributes.items() if name in PACKING_ATTRIBUTES and isinstance(value, float)]
        unsigned = str(attributes.get("_Unsigned")).lower() == "true"
        if not (names or unsigned) or array.kind != "number":
            continue
        stated = {name: float(attributes.pop(name)) for name in names}
        factor, offset = stated.pop("scale_factor", 1.0), stated.pop("add_offset", 0.0)
        if abs(scale) != 1 and (factor, offset) != (1, 0):
            content.warnings.append(
                f'"{array.name}" states the scale {factor:g} and the offset {offset:g}. scale is {scale:g}, and '
                "replaces them. Remove it to use the file's."
            )
            factor, offset = 1.0, 0.0
        content.arrays[index] = replace(
            array, fetch=_unpacked(array.fetch, factor, offset, list(stated.values()), unsigned)
        )


def _unpacked(packed: Fetch, factor: float, offset: float, fills: list[float], unsigned: bool) -> Fetch:
    def fetch(key: Slices) -> NDArray[Any]:
        values = packed(key)
        with np.errstate(all="ignore"):
            missing = np.isin(values, np.array(fills, values.dtype if values.dtype.kind == "f" else float))
            values = values.view(values.dtype.str.replace("i", "u")) if unsigned else values
            return np.where(missing, np.nan, values.astype(float) * factor + offset)

    return fetch
