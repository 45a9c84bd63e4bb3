"""Read HDF5, and MATLAB's version 7.3 files, which are HDF5 inside. Nothing outside the file is ever opened."""

import math
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from turbinedx.plugin import Unusable
from turbinedx_formats.waveforms.content import Address, Fetch, FileContent, Slices, truncated_error
from turbinedx_formats.waveforms.limits import check_unpacked, check_variable_count
from turbinedx_formats.waveforms.readers.mat import element

EXTERNAL_LINK_PROBLEM = "points to another file, which is never opened. Give that file as the path"
MATLAB_NUMBERS = {"double", "single", "logical", *(f"{u}int{bits}" for u in ("", "u") for bits in (8, 16, 32, 64))}


def read(path: Path, content: FileContent) -> None:
    _Hdf5Walker(content).visit((), _open(path, content))


def read_matlab(path: Path, content: FileContent) -> None:
    content.separator = "."
    _MatlabWalker(content).visit((), _open(path, content))


def _open(path: Path, content: FileContent) -> Any:
    import h5py

    try:
        return content.resources.enter_context(h5py.File(path, "r", locking="best-effort"))
    except OSError as error:
        if "truncated file" in str(error) or path.stat().st_size < 1024:
            raise truncated_error("it is shorter than its header says") from error
        if "unable to lock" in str(error) or "already open for write" in str(error):
            raise Unusable("another program is writing it, or did not close it.", cut=True) from error
        raise


class _Hdf5Walker:
    """Visits every group and dataset of an HDF5 file, and adds them to the content."""

    def __init__(self, content: FileContent) -> None:
        self.content, self.visited = content, 0
        self.groups: set[Any] = set()

    def visit(self, address: Address, node: Any) -> None:
        import h5py

        self.visited += 1
        check_variable_count(self.visited, len(address))
        if isinstance(node, h5py.Group) and node.id not in self.groups:
            self.groups.add(node.id)
            self.group(address, node)
        elif isinstance(node, h5py.Dataset) and node.shape is not None:
            if node.is_virtual or node.external:
                self.add_unreadable(address, EXTERNAL_LINK_PROBLEM)
            else:
                self.dataset(address, node)

    def children(self, address: Address, group: Any) -> Iterator[tuple[str, Any]]:
        import h5py

        for name in group:
            link = group.get(name, getlink=True)
            if isinstance(link, h5py.HardLink):
                yield str(name), group[name]
            elif isinstance(link, h5py.ExternalLink):
                self.add_unreadable((*address, str(name)), EXTERNAL_LINK_PROBLEM)

    def group(self, address: Address, group: Any) -> None:
        self.attributes(address, group)
        for name, node in self.children(address, group):
            self.visit((*address, name), node)

    def dataset(self, address: Address, dataset: Any) -> None:
        import h5py

        if dataset.size == 1 and not dataset.id.get_storage_size():  # a value that was never set
            return
        self.attributes(address, dataset)
        if h5py.check_string_dtype(dataset.dtype):
            self.content.add(address, dataset.shape, "text", _fetch(dataset))
        elif not dataset.dtype.hasobject:
            self.content.add_typed(address, dataset.shape, dataset.dtype, _fetch(dataset))

    def attributes(self, address: Address, node: Any) -> None:
        single = [name for name in node.attrs if node.attrs.get_id(name).shape in ((), (1,), (1, 1))]
        self.content.describe(address, {name: node.attrs[name] for name in single})

    def add_unreadable(self, address: Address, problem: str) -> None:
        self.content.add(address, (0,), "number", lambda _: np.empty(0), problem)


class _MatlabWalker(_Hdf5Walker):
    """MATLAB stores arrays transposed, text as 16-bit codes, and cells and struct arrays as references."""

    def group(self, address: Address, group: Any) -> None:
        if "MATLAB_sparse" in group.attrs:
            return
        for name, node in self.children(address, group):
            if name.startswith("#"):
                continue
            if address and not _matlab_class(node) and getattr(node, "dtype", None) == "O":  # a field of a struct array
                for i, target in enumerate(_targets(node)):
                    self.visit((*element(address, i, node.size, "()"), name), target)
            else:
                self.visit((*address, name), node)

    def dataset(self, address: Address, dataset: Any) -> None:
        form, stored = _matlab_class(dataset), _fetch(dataset)
        if dataset.attrs.get("MATLAB_empty"):
            return
        if form == "char":
            self.content.add_values(address, np.array(_lines(dataset)))
        elif form == "cell":
            cells = _targets(dataset)
            if cells and all(_matlab_class(cell) == "char" and not cell.attrs.get("MATLAB_empty") for cell in cells):
                self.content.add_values(address, np.array([_lines(cell)[0] for cell in cells]))
                return
            for i, cell in enumerate(cells):
                self.visit(element(address, i, len(cells), "{}"), cell)
        elif form in MATLAB_NUMBERS:
            dtype = np.dtype(complex) if dataset.dtype.names else dataset.dtype
            self.content.add_typed(address, dataset.shape[::-1], dtype, lambda key: stored(key[::-1]).T)
        else:
            self.add_unreadable(address, f"is a MATLAB {form or 'object'}. Save its numbers as a plain array")


def _matlab_class(node: Any) -> str:
    form = node.attrs.get("MATLAB_class", "")
    return form.decode() if isinstance(form, bytes) else str(form)


def _targets(references: Any) -> list[Any]:
    check_variable_count(references.size)
    return [references.file[reference] for reference in _fetch(references)(()).ravel()]


def _lines(dataset: Any) -> list[str]:
    check_unpacked(dataset.size * 64, "a text variable")
    codes = _fetch(dataset)(()).reshape(-1, dataset.shape[-1]).T
    return [line.astype("<u2").tobytes().decode("utf-16-le", errors="replace") for line in codes]


def _fetch(dataset: Any) -> Fetch:
    def fetch(key: Slices) -> NDArray[Any]:
        if dataset.is_virtual or dataset.external:
            raise Unusable(f'"{dataset.name}" {EXTERNAL_LINK_PROBLEM}.')
        wanted = [range(length)[key[i]] if key else range(length) for i, length in enumerate(dataset.shape)]
        largest = max(math.prod(map(len, wanted)), math.prod(dataset.chunks or ()))
        check_unpacked(largest * dataset.dtype.itemsize, f'"{dataset.name}"')
        if all(wanted) and not _is_written(dataset, wanted):
            raise truncated_error(f'part of "{dataset.name}" was never written')
        return np.asarray(dataset[key])

    return fetch


def _is_written(dataset: Any, wanted: list[range]) -> bool:
    """Whether the wanted part was written, since HDF5 reads unwritten data as zeros.

    Files are written in order, so it is enough to check the last value.
    """
    if not dataset.chunks:
        return dataset.id.get_storage_size() > 0
    corner = tuple(part[-1] - part[-1] % chunk for part, chunk in zip(wanted, dataset.chunks, strict=True))
    return dataset.id.get_chunk_info_by_coord(corner).byte_offset is not None
