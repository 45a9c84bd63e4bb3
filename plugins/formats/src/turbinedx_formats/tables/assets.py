"""Which turbine each row or column belongs to."""

import re
from collections.abc import Callable, Sequence
from unicodedata import normalize

import numpy as np
import pandas as pd
import pyarrow.compute as pc

from turbinedx.plugin import Context, Floats, Indices, InputError, fold
from turbinedx_formats.files import natural_order
from turbinedx_formats.tables.rows import Origin, Rows
from turbinedx_formats.text.cells import quoted
from turbinedx_formats.text.sheet import Values

ASSET_NAME = re.compile(
    r"(?:wind[ _]?)?(?:turbine|turb|asset|wtg|wec|wea|wt|machine|station|anlage)[ _]?(?:name|id|no\.?|nr|num|number)?"
)
ENDINGS = re.compile(r"(?:\.(?:csv|tsv|tab|txt|dat|xls[xm]|parquet|pq|gz|bz2|xz|zst|zip))+$", re.I)
MOST_ASSETS = 100_000


def group_rows(rows: Rows, column: str | None, source: str | None, context: Context) -> dict[str, Indices]:
    """Each asset's rows in file order, with the assets in natural order. `source` is the setting asset_from."""
    if column:
        coded = pc.dictionary_encode(rows.columns[column]).combine_chunks()
        names, codes = coded.dictionary.to_pylist(), coded.indices.fill_null(-1).to_numpy()
        rows.drop(codes < 0, f"column {quoted(column)} names no asset", context)
    elif source:
        of_files, found = pd.factorize(np.array([_of_file(origin, source) for origin in rows.origins], object))
        names, codes = list(found), np.repeat(of_files.astype(np.int32), [origin.size for origin in rows.origins])
    else:
        return {context.asset: np.flatnonzero(rows.kept)}
    if len(names) > MOST_ASSETS:
        raise InputError(f"{rows.where}: names over {MOST_ASSETS:,} assets. Is this the right column?", setting="asset")
    warn_of_spellings(names, "assets", context)
    # NumPy sorts 16-bit numbers in linear time.
    codes = np.where(rows.kept, codes, -1).astype(np.int16 if len(names) < 2**15 else np.int32)
    order = np.argsort(codes, kind="stable")
    parts = np.split(order, np.searchsorted(codes[order], np.arange(len(names), dtype=codes.dtype)))[1:]
    groups = {name: part for name, part in zip(names, parts, strict=True) if part.size}
    return {name: groups[name] for name in sorted(groups, key=natural_order)}


def warn_of_spellings(names: Sequence[str], what: str, context: Context) -> None:
    """Of names that differ only in case or spaces."""
    spelling: dict[str, str] = {}
    for name in names:
        if (other := spelling.setdefault(fold(name), name)) != name:
            context.warn(f"{quoted(other)} and {quoted(name)} are taken as two {what}. If they are one, mend the file")


def _of_file(origin: Origin, source: str) -> str:
    if source != "preamble":
        name = origin.path.absolute().parent.name if source == "folder" else ENDINGS.sub("", origin.path.name)
        return normalize("NFC", name or origin.path.name)
    if stated := origin.head.fact(ASSET_NAME.pattern):
        return stated
    raise InputError(
        f'{origin.where}: has no line such as "Turbine: T01" above its header. Set asset_from to file or folder.',
        setting="asset_from",
    )


def likely_source(origins: Sequence[Origin]) -> str:
    """The value of asset_from that suits these files."""
    if all(origin.head.fact(ASSET_NAME.pattern) for origin in origins):
        return "preamble"
    return "folder" if len({origin.path.parent for origin in origins}) > 1 else "file"


def named_asset_column(rows: Rows) -> str | None:
    """The first column whose name says that it names the turbine."""
    return next((name for name in rows.columns if ASSET_NAME.fullmatch(fold(name)) and is_labels(rows, name)), None)


def overlooked_column(rows: Rows) -> str | None:
    """That column, if it names more than one."""
    name = named_asset_column(rows)
    return name if name and codes_of(rows.columns[name]).any() else None


def is_labels(rows: Rows, name: str) -> bool:
    values = rows.columns[name]
    return not isinstance(values, np.ndarray) or bool(
        ((values == np.round(values)) | np.isnan(values)).all() and not np.isnan(values).all()
    )


def codes_of(values: Values) -> Indices:
    """A number for each different value."""
    if isinstance(values, np.ndarray):
        return pd.factorize(values, use_na_sentinel=False)[0]
    return pc.dictionary_encode(values, null_encoding="encode").combine_chunks().indices.to_numpy()


def separating_column(rows: Rows, times: Floats, leave_out: Sequence[str]) -> str | None:
    """A column of a few labels that tells apart the rows that share a time, as a turbine's name does."""
    moments = codes_of(times).astype(np.int64)
    most = int(np.bincount(moments[rows.kept]).max())
    for name in sorted(rows.columns, key=lambda name: not ASSET_NAME.fullmatch(fold(name))):
        if name not in leave_out and is_labels(rows, name):
            labels = codes_of(rows.columns[name])
            count = int(labels.max()) + 1
            if 1 < count <= 2 * most and len(pd.unique(moments * count + labels)) >= 0.9 * len(rows):
                return name
    return None


def _name_parts(pattern: str) -> Callable[[str], tuple[str | None, str]]:
    """What gives the asset and the column in a name. A name that does not fit the pattern has no asset."""
    if "{" not in pattern:
        return lambda name: (name, pattern)
    parts = re.split(r"\{(asset|column)\}", " ".join(pattern.split()))
    fits = re.compile("".join(f"(?P<{part}>.+?)" if i % 2 else re.escape(part) for i, part in enumerate(parts)), re.I)
    fixed = " ".join(parts[::2]).strip(" _-.:") or "value"

    def split(name: str) -> tuple[str | None, str]:
        found = fits.fullmatch(name)
        return (found["asset"].strip(), found.groupdict().get("column", fixed).strip()) if found else (None, name)

    return split


def split_wide(names: Sequence[str], pattern: str, where: str) -> dict[str, dict[str, str]]:
    """For each asset, the file's name for each of its columns. Columns that fit no asset go to all."""
    assets: dict[str | None, dict[str, str]] = {}
    for name, (asset, column) in zip(names, map(_name_parts(pattern), names), strict=True):
        assets.setdefault(asset, {})[column] = name
    shared = assets.pop(None, {})
    if not assets:
        raise InputError(f'{where}: no column fits "{pattern}".\n  Columns: {", ".join(names[:40])}', setting="wide")
    return {asset: shared | assets[asset] for asset in sorted(map(str, assets), key=natural_order)}
