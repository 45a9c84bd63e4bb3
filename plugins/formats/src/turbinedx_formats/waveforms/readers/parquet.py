"""Read Parquet waveforms, by column and row group. A column of lists has one record in each row."""

import json
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from turbinedx.plugin import Unusable
from turbinedx_formats.waveforms.content import ArrayKind, FileContent, Slices, truncated_error
from turbinedx_formats.waveforms.limits import check_unpacked, check_variable_count


def read(path: Path, content: FileContent) -> None:
    import pyarrow.parquet as pq

    file = content.resources.enter_context(path.open("rb"))
    file.seek(-4, 2)
    if file.read() != b"PAR1" or file.tell() < 12:
        raise truncated_error("its footer is missing")
    parquet = pq.ParquetFile(file, pre_buffer=False)
    check_variable_count(parquet.metadata.num_columns)
    stated = _decoded(parquet.metadata.metadata)
    content.describe((), stated | json.loads(stated.get("PANDAS_ATTRS", "{}")))
    leaves = [parquet.schema.column(i).path for i in range(parquet.metadata.num_columns)]
    for field in parquet.schema_arrow:
        kind, holds_lists = _kind(field.type)
        if kind is None:
            continue
        leaf = next(
            i for i, p in enumerate(leaves) if (p.startswith(f"{field.name}.") if holds_lists else p == field.name)
        )
        column = _ParquetColumn(parquet, field.name, leaf, holds_lists)
        content.add((field.name,), column.shape, kind, column.fetch)
        content.describe((field.name,), _decoded(field.metadata))


def _decoded(metadata: dict[bytes, bytes] | None) -> dict[str, str]:
    return {key.decode(errors="replace"): value.decode(errors="replace") for key, value in (metadata or {}).items()}


def _kind(arrow_type: Any) -> tuple[ArrayKind | None, bool]:
    """What a column of this Arrow type holds, and whether it holds a list of that in each row."""
    from pyarrow import types

    if types.is_list(arrow_type) or types.is_large_list(arrow_type) or types.is_fixed_size_list(arrow_type):
        return "number" if _kind(arrow_type.value_type) == ("number", False) else None, True
    if types.is_integer(arrow_type) or types.is_floating(arrow_type) or types.is_boolean(arrow_type):
        return "number", False
    if types.is_timestamp(arrow_type):
        return "utc" if arrow_type.tz else "local", False
    if types.is_duration(arrow_type):
        return "seconds", False
    return "text" if types.is_string(arrow_type) or types.is_large_string(arrow_type) else None, False


class _ParquetColumn:
    """Reads ranges of rows from one column, and caches the last row group."""

    def __init__(self, parquet: Any, name: str, leaf: int, holds_lists: bool) -> None:
        self.parquet, self.name, self.leaf, self.holds_lists = parquet, name, leaf, holds_lists
        sizes = [parquet.metadata.row_group(i).num_rows for i in range(parquet.num_row_groups)]
        self.starts = [0, *np.cumsum(sizes).tolist()]
        self.cached_group: tuple[int, Any] = (-1, None)
        self.shape: tuple[int, ...] = (self.starts[-1],)
        if holds_lists and self.starts[-1]:
            self.shape += (len(self._rows(range(1))[0]),)

    def fetch(self, key: Slices) -> NDArray[Any]:
        rows = self._rows(range(self.shape[0])[key[0]])
        if not self.holds_lists:
            return rows.to_numpy(zero_copy_only=False)
        if any(len(row) != self.shape[1] for row in rows):
            raise Unusable(f'its row of "{self.name}" does not have {self.shape[1]:,} samples, as the first does.')
        return rows.flatten().to_numpy(zero_copy_only=False).reshape(len(rows), -1)[:, key[1]]

    def _rows(self, wanted: range) -> Any:
        import pyarrow as pa

        parts = []
        for group, (start, stop) in enumerate(zip(self.starts, self.starts[1:], strict=False)):
            first, last = max(start, wanted.start), min(stop, wanted.stop)
            if first < last:
                parts += self._group(group)[first - start : last - start].chunks
        return pa.concat_arrays(parts)

    def _group(self, group: int) -> Any:
        if self.cached_group[0] != group:
            chunk = self.parquet.metadata.row_group(group).column(self.leaf)
            check_unpacked(max(chunk.total_uncompressed_size, chunk.num_values * 8), f'a row group of "{self.name}"')
            self.cached_group = group, self.parquet.read_row_group(group, [self.name], use_threads=False).column(0)
        return self.cached_group[1]
