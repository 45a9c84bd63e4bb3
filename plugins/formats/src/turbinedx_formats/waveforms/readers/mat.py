"""Read MATLAB's version 5 files, which `save -v6` and `-v7` write. Names are MATLAB's own: `run.Y(2).Data`."""

import warnings
from pathlib import Path
from typing import Any

import numpy as np

from turbinedx_formats.waveforms.content import Address, FileContent
from turbinedx_formats.waveforms.limits import check_variable_count
from turbinedx_formats.waveforms.readers.mat_check import readable_variables


def read(path: Path, content: FileContent) -> None:
    from scipy.io import loadmat

    content.separator = "."
    with path.open("rb") as file, warnings.catch_warnings():
        warnings.simplefilter("error")  # SciPy only warns of a repeated or unreadable variable
        names, objects = readable_variables(file, path.stat().st_size)
        file.seek(0)
        variables = loadmat(file, variable_names=names) if names else {}
    for name in names:
        _add(content, (name,), variables[name])
    for name in objects:
        problem = "is a MATLAB object, such as a timetable or a datetime. Save its numbers as a plain array"
        content.add((name,), (0,), "number", lambda _: np.empty(0), problem)


def element(address: Address, number: int, count: int, brackets: str) -> Address:
    """The address of an element of a struct array or a cell array, counted from 0. A lone one needs no number."""
    return address if count == 1 else (*address[:-1], f"{address[-1]}{brackets[0]}{number + 1}{brackets[1]}")


def _add(content: FileContent, address: Address, value: Any) -> None:
    if type(value) is not np.ndarray:  # sparse, an object or a function
        return
    if value.dtype.names:
        check_variable_count(value.size)
        for i, struct in enumerate(value.ravel("F")):
            for name in value.dtype.names:
                _add(content, (*element(address, i, value.size, "()"), name), struct[name])
    elif value.dtype.kind == "O":
        cells = value.ravel("F")
        if len(cells) and all(type(cell) is np.ndarray and cell.dtype.kind == "U" and cell.size == 1 for cell in cells):
            content.add_values(address, np.array([cell.item() for cell in cells]))
            return
        for i, cell in enumerate(cells):
            _add(content, element(address, i, len(cells), "{}"), cell)
    elif value.size or value.dtype.kind != "U":
        content.add_values(address, value)
