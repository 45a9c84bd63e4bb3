"""Work out which turbine each row or column of a table belongs to."""

import re
from collections.abc import Callable, Sequence
from unicodedata import normalize

import numpy as np
import pandas as pd
import pyarrow.compute as pc

from turbinedx.plugin import Context, Floats, Indices, InputError, fold
from turbinedx_formats.files import natural_order
from turbinedx_formats.tables.rows import MergedRows, SourceFile
from turbinedx_formats.text.cells import quoted
from turbinedx_formats.text.sheet import ColumnValues

ASSET_NAME = re.compile(
    r"(?:wind[ _]?)?(?:turbine|turb|asset|wtg|wec|wea|wt|machine|station|anlage)[ _]?(?:name|id|no\.?|nr|num|number)?"
)
TABLE_SUFFIXES = re.compile(r"(?:\.(?:csv|tsv|tab|txt|dat|xls[xm]|parquet|pq|gz|bz2|xz|zst|zip))+$", re.I)
MAX_ASSETS = 100_000


def group_rows(rows: MergedRows, column: str | None, asset_from: str | None, context: Context) -> dict[str, Indices]:
    """Each asset's rows in file order, with the assets in natural order. `column` or `asset_from` names the assets."""
    if column:
        coded = pc.dictionary_encode(rows.columns[column]).combine_chunks()
        names, codes = coded.dictionary.to_pylist(), coded.indices.fill_null(-1).to_numpy()
        rows.drop(codes < 0, f"column {quoted(column)} names no asset", context)
    elif asset_from:
        file_codes, asset_names = pd.factorize(
            np.array([_asset_of_file(source_file, asset_from) for source_file in rows.source_files], object)
        )
        names, codes = (
            list(asset_names),
            np.repeat(file_codes.astype(np.int32), [source_file.size for source_file in rows.source_files]),
        )
    else:
        return {context.asset: np.flatnonzero(rows.kept)}
    if len(names) > MAX_ASSETS:
        raise InputError(f"{rows.where}: names over {MAX_ASSETS:,} assets. Is this the right column?", setting="asset")
    warn_of_spellings(names, "assets", context)
    # NumPy sorts 16-bit numbers in linear time.
    codes = np.where(rows.kept, codes, -1).astype(np.int16 if len(names) < 2**15 else np.int32)
    order = np.argsort(codes, kind="stable")
    parts = np.split(order, np.searchsorted(codes[order], np.arange(len(names), dtype=codes.dtype)))[1:]
    groups = {name: part for name, part in zip(names, parts, strict=True) if part.size}
    return {name: groups[name] for name in sorted(groups, key=natural_order)}


def warn_of_spellings(names: Sequence[str], what: str, context: Context) -> None:
    """Warn about names that differ only in case or spaces."""
    spelling: dict[str, str] = {}
    for name in names:
        if (other := spelling.setdefault(fold(name), name)) != name:
            context.warn(f"{quoted(other)} and {quoted(name)} are taken as two {what}. If they are one, mend the file")


def _asset_of_file(source_file: SourceFile, asset_from: str) -> str:
    if asset_from != "preamble":
        name = (
            source_file.path.absolute().parent.name
            if asset_from == "folder"
            else TABLE_SUFFIXES.sub("", source_file.path.name)
        )
        return normalize("NFC", name or source_file.path.name)
    if stated := source_file.head.preamble_value(ASSET_NAME.pattern):
        return stated
    raise InputError(
        f'{source_file.where}: has no line such as "Turbine: T01" above its header. Set asset_from to file or folder.',
        setting="asset_from",
    )


def suggest_asset_from(source_files: Sequence[SourceFile]) -> str:
    """The value of asset_from that suits these files."""
    if all(source_file.head.preamble_value(ASSET_NAME.pattern) for source_file in source_files):
        return "preamble"
    return "folder" if len({source_file.path.parent for source_file in source_files}) > 1 else "file"


def named_asset_column(rows: MergedRows) -> str | None:
    """The first column whose name says that it names the turbine."""
    return next((name for name in rows.columns if ASSET_NAME.fullmatch(fold(name)) and holds_labels(rows, name)), None)


def multi_asset_column(rows: MergedRows) -> str | None:
    """The column that `named_asset_column` gives, if it names more than one turbine."""
    name = named_asset_column(rows)
    return name if name and codes_of(rows.columns[name]).any() else None


def holds_labels(rows: MergedRows, name: str) -> bool:
    """Whether a column could hold names: it is text, or whole numbers."""
    values = rows.columns[name]
    return not isinstance(values, np.ndarray) or bool(
        ((values == np.round(values)) | np.isnan(values)).all() and not np.isnan(values).all()
    )


def codes_of(values: ColumnValues) -> Indices:
    """An integer code for each row, equal where the values are equal."""
    if isinstance(values, np.ndarray):
        return pd.factorize(values, use_na_sentinel=False)[0]
    return pc.dictionary_encode(values, null_encoding="encode").combine_chunks().indices.to_numpy()


def separating_column(rows: MergedRows, times: Floats, leave_out: Sequence[str]) -> str | None:
    """A column of a few labels that tells apart the rows that share a time, as a turbine's name does."""
    time_codes = codes_of(times).astype(np.int64)
    max_rows_per_time = int(np.bincount(time_codes[rows.kept]).max())
    for name in sorted(rows.columns, key=lambda name: not ASSET_NAME.fullmatch(fold(name))):
        if name not in leave_out and holds_labels(rows, name):
            labels = codes_of(rows.columns[name])
            count = int(labels.max()) + 1
            if 1 < count <= 2 * max_rows_per_time and len(pd.unique(time_codes * count + labels)) >= 0.9 * len(rows):
                return name
    return None


def _name_splitter(pattern: str) -> Callable[[str], tuple[str | None, str]]:
    """A function that splits a column's name into asset and column. The asset is None if the name does not match."""
    if "{" not in pattern:
        return lambda name: (name, pattern)
    parts = re.split(r"\{(asset|column)\}", " ".join(pattern.split()))
    regex = re.compile("".join(f"(?P<{part}>.+?)" if i % 2 else re.escape(part) for i, part in enumerate(parts)), re.I)
    default_column = " ".join(parts[::2]).strip(" _-.:") or "value"

    def split(name: str) -> tuple[str | None, str]:
        match = regex.fullmatch(name)
        return (
            (match["asset"].strip(), match.groupdict().get("column", default_column).strip()) if match else (None, name)
        )

    return split


def split_wide(names: Sequence[str], pattern: str, where: str) -> dict[str, dict[str, str]]:
    """For each asset, the file's name for each of its columns. Columns that fit no asset go to all."""
    assets: dict[str | None, dict[str, str]] = {}
    for name, (asset, column) in zip(names, map(_name_splitter(pattern), names), strict=True):
        assets.setdefault(asset, {})[column] = name
    shared = assets.pop(None, {})
    if not assets:
        raise InputError(f'{where}: no column fits "{pattern}".\n  Columns: {", ".join(names[:40])}', setting="wide")
    return {asset: shared | assets[asset] for asset in sorted(map(str, assets), key=natural_order)}
