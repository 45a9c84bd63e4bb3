"""Read a Parquet file as a table."""

from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from turbinedx.plugin import InputError, fold
from turbinedx_formats.files import partition_of
from turbinedx_formats.text.cells import CellKind, kind_of, quoted
from turbinedx_formats.text.header import TableHead, distinct_names
from turbinedx_formats.text.limits import check_columns, check_unpacked
from turbinedx_formats.text.sheet import CellBatch, FileOptions, Sheet, build_sheet
from turbinedx_formats.text.units import unit_in
from turbinedx_formats.text.unpack import TruncatedFileError

MAGIC = b"PAR1"
NO_PARTITION = "__HIVE_DEFAULT_PARTITION__"
BATCH_CELLS = 2**20
TICKS_PER_SECOND = {"s": 1, "ms": 1e3, "us": 1e6, "ns": 1e9}


def read_parquet(path: Path, options: FileOptions) -> Sheet:
    """Read the file. Messages number its rows from 1."""
    import pyarrow.parquet as pq

    try:
        with path.open("rb") as file:
            file.seek(-len(MAGIC), 2)
            if file.read() != MAGIC:
                raise TruncatedFileError(f"{path}: the Parquet file is truncated. Copy or export it again.")
            parquet = pq.ParquetFile(file, pre_buffer=False)
            meta = parquet.metadata
            check_columns(path, meta.num_columns)
            stored = sum(meta.row_group(index).total_byte_size for index in range(meta.num_row_groups))
            check_unpacked(path, max(stored, 8 * meta.num_rows * meta.num_columns), path.stat().st_size)
            # Read texts as dictionaries, so that their size can be checked before each row gets its own copy.
            texts = [field.name for field in parquet.schema_arrow if _is_text(field.type)]
            parquet = pq.ParquetFile(file, metadata=meta, pre_buffer=False, read_dictionary=texts)
            return _with_partition(build_sheet(lambda options: _open(parquet, path, options), options), path)
    except (pa.ArrowException, OSError, ValueError, KeyError) as error:
        raise InputError(f"{path}: the Parquet file cannot be read ({error}). Export it again.") from None


def _with_partition(sheet: Sheet, path: Path) -> Sheet:
    """Each folder such as turbine=T01 gives a column of text."""
    for name, value in partition_of(path).items():
        if fold(name) not in map(fold, sheet.columns):
            cell = pa.scalar(None if value == NO_PARTITION else value, pa.string())
            sheet.columns[name], sheet.head.kinds[name] = pa.chunked_array([pa.repeat(cell, len(sheet.lines))]), "text"
    return sheet


def _is_text(kind: pa.DataType) -> bool:
    return any(kind == text for text in (pa.string(), pa.large_string(), pa.binary(), pa.large_binary()))


def _open(parquet: Any, path: Path, options: FileOptions) -> tuple[Sheet, Iterable[CellBatch]]:
    schema = parquet.schema_arrow
    flat = [index for index, field in enumerate(schema) if not pa.types.is_nested(field.type)]
    if not flat:
        raise InputError(f"{path}: has no column of plain values. Export it with one value in each cell.")
    names = distinct_names([" ".join(schema[index].name.split()) for index in flat])
    units = {name: _unit(schema[index], name) for name, index in zip(names, flat, strict=True)}
    head = TableHead(names, {name: unit for name, unit in units.items() if unit})
    sheet = Sheet(str(path), head, size=parquet.metadata.num_rows)
    for field in schema:
        if pa.types.is_nested(field.type):
            sheet.warnings.append(f"{path}: column {quoted(field.name)} holds lists or structures, and is left out")
    return sheet, _batches(parquet, path, flat, head, options.text)


def _unit(field: pa.Field, name: str) -> str:
    stated = field.metadata or {}
    unit = (stated.get(b"unit") or stated.get(b"units") or b"").decode(errors="replace")
    return "s" if pa.types.is_duration(field.type) else unit or unit_in(name)


def _batches(
    parquet: Any, path: Path, flat: Sequence[int], head: TableHead, text: Sequence[str]
) -> Iterator[CellBatch]:
    as_text, row, size = [fold(name) in map(fold, text) for name in head.names], 1, 0
    for batch in parquet.iter_batches(max(1, BATCH_CELLS // len(flat)), use_threads=False):
        size += sum(_text_bytes(batch.column(index)) for index in flat)
        check_unpacked(path, size, path.stat().st_size)
        columns = [_numbers_or_text(batch.column(index), keep) for index, keep in zip(flat, as_text, strict=True)]
        for name, column in zip(head.names, columns, strict=True):
            if head.kinds.get(name, "missing") == "missing":
                head.kinds[name] = _kind(column)
        yield np.arange(row, row + len(batch)), columns
        row += len(batch)


def _text_bytes(column: pa.Array) -> int:
    if not (pa.types.is_dictionary(column.type) and _is_text(column.type.value_type)):
        return 0
    return pc.sum(pc.binary_length(column.dictionary).take(column.indices)).as_py() or 0


def _kind(column: pa.Array) -> CellKind:
    if column.null_count == len(column):
        return "missing"
    return kind_of(column.drop_null()[0].as_py()) if pa.types.is_string(column.type) else "number"


def _numbers_or_text(column: pa.Array, as_text: bool) -> pa.Array:
    """Numbers as they are, and all else as the text that a CSV file would hold."""
    if pa.types.is_dictionary(column.type):
        column = column.dictionary_decode()
    kind = column.type
    if pa.types.is_duration(kind):
        return pc.divide(pc.cast(column.view(pa.int64()), pa.float64(), safe=False), TICKS_PER_SECOND[kind.unit])
    if pa.types.is_timestamp(kind):
        text = pc.cast(pc.cast(column.view(pa.timestamp(kind.unit)), pa.timestamp("us"), safe=False), pa.string())
        return pc.binary_join_element_wise(text, "Z", "") if kind.tz else text
    if not as_text and (pa.types.is_integer(kind) or pa.types.is_floating(kind) or pa.types.is_boolean(kind)):
        return column
    text = pc.cast(column, pa.string())
    text.validate(full=True)
    return text
