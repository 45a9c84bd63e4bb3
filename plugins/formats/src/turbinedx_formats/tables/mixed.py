"""Telling that the rows of one asset are a mixture of several signals, and which settings would part them."""

import os
import re
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from turbinedx.plugin import Context, Floats, Indices, InputError, fold
from turbinedx_formats.tables.assets import ASSET_NAME, codes_of, is_labels
from turbinedx_formats.tables.rows import Rows
from turbinedx_formats.text.cells import quoted

_ENDING = r"[ _]?(?:name|id|index|no|nr|path)?"
SIGNAL_NAME = re.compile(
    rf"_?(?:signal|tag|var(?:iable)?|parameter|(?:data|pi) ?point|measurement|metric|_field){_ENDING}"
)
# These name a signal in some tables, and say something of the one series in others.
LOOSE_NAME = re.compile(rf"(?:point|channel|sensor|attribute|item|field|quantity|name){_ENDING}")
VALUE_NAME = re.compile(r"_?(?:(?:numeric|avg|tag|signal|var|float)?[ _]?value|val|wert|valeur|valor|reading)")
FEWEST_SWITCHES = 8  # from one label to another, in time order
SAMPLE = 20_000  # of an asset's first rows
APART = 5  # how much further a value lies from another signal's than from its own last one


class Mixed(InputError):
    """The rows are of several series, which the settings in `mend` would tell apart."""

    def __init__(self, message: str, mend: dict[str, Any]) -> None:
        super().__init__(message, setting="path")
        self.mend = mend


def check_signals(rows: Rows, order: Indices, times: Floats, names: Sequence[str], one_asset: bool, last: bool) -> None:
    """Refuse a long table. `order` is an asset's rows in time order, and `names` the columns that could be values.

    `one_asset` is false if a setting names the assets. With `last`, a repeated time may be a correction.
    """
    texts = [name for name in names if not isinstance(rows.columns[name], np.ndarray)]
    value = next((name for name in names if VALUE_NAME.fullmatch(fold(name))), None)
    coded = [name for name in names if value and SIGNAL_NAME.fullmatch(fold(name)) and is_labels(rows, name)]
    labels = [name for name in dict.fromkeys(texts + coded) if name != value]
    numbers, plain_value = [name for name in names if name not in labels], bool(value)
    if not (labels and numbers):
        return
    sample = order[:SAMPLE]
    value = value or max(numbers, key=lambda name: len(pd.unique(rows.columns[name][sample])))
    single = len(numbers) == 1 or plain_value
    turbine = next((name for name in labels if ASSET_NAME.fullmatch(fold(name))), None) if one_asset else None
    if turbine:
        sample = sample[codes_of(rows.columns[turbine].take(sample)) == 0]
    codes = {name: codes_of(rows.columns[name].take(sample)).astype(np.int64) for name in labels}
    moments = codes_of(times[sample]).astype(np.int64)
    for name in sorted(labels, key=lambda name: not SIGNAL_NAME.fullmatch(fold(name))):
        count, named = int(codes[name].max()) + 1, bool(SIGNAL_NAME.fullmatch(fold(name)))
        if name == turbine or not 1 < count <= len(sample) / 2:
            continue
        alone = len(pd.unique(moments))
        parts_repeats = alone < 0.75 * len(sample) <= 0.83 * len(pd.unique(moments * count + codes[name]))
        interleaved = np.count_nonzero(np.diff(codes[name])) >= FEWEST_SWITCHES
        loose, differ = bool(LOOSE_NAME.fullmatch(fold(name))), _levels_differ(rows.columns[value], sample, codes[name])
        if named:
            mixed = parts_repeats or plain_value or (single and bool(interleaved))
        elif parts_repeats:
            turbines = one_asset and not turbine and _are_turbines(rows, name, sample)
            mixed = single and not turbines and (differ or not last)
        else:
            mixed = bool(interleaved) and ((loose and plain_value) or ((plain_value or (loose and single)) and differ))
        if mixed:
            raise _refusal(rows, name, value, sample, one_asset and not turbine, turbine)


def _tags(rows: Rows, name: str, sample: Indices) -> list[str]:
    cells = rows.columns[name].take(sample)
    return [] if isinstance(cells, np.ndarray) else cells.drop_null().unique().to_pylist()


def _are_turbines(rows: Rows, name: str, sample: Indices) -> bool:
    """Turbines are mostly named alike but for a number, or by a letter."""
    tags = _tags(rows, name, sample)
    return len({re.sub(r"\d+", "", tag) for tag in tags}) == 1 or max(map(len, tags), default=0) <= 3


def _levels_differ(values: Any, sample: Indices, codes: Indices) -> bool:
    if not isinstance(values, np.ndarray):
        return False
    frame = pd.DataFrame({"value": values[sample], "code": codes}).dropna()
    own = frame.groupby("code")["value"].diff().abs().median()
    return bool(frame["value"].diff().abs()[frame["code"].diff() != 0].median() > APART * own)


def _refusal(rows: Rows, name: str, value: str, sample: Indices, unnamed: bool, turbine: str | None) -> Mixed:
    mend: dict[str, Any] = {"long": {"signal": name, "value": value}} | ({"asset": turbine} if turbine else {})
    if unnamed and (pattern := _tag_pattern(_tags(rows, name, sample))):
        mend["wide"] = pattern
    settings = f"long: {{signal: {name}, value: {value}}}" + "".join(
        f", and {key}: '{mend[key]}'" for key in ("asset", "wide") if key in mend
    )
    return Mixed(
        f"{rows.where}: column {quoted(name)} names several signals, whose rows would be mixed into one series. "
        f"Set {settings}. If it names turbines, set asset instead, and if it names neither, long: false.",
        mend,
    )


def _tag_pattern(tags: Sequence[str]) -> str | None:
    """The setting `wide` for tags such as "Farm.T01.Wind", if their first part that varies is a turbine."""
    prefix = re.sub(r"[^\W_]*$", "", os.path.commonprefix(tags))  # noqa: RUF071 - they are no paths
    parts = [re.fullmatch(r"([^\W_]*\d[^\W_]*)([\W_]+)(.+)", tag.removeprefix(prefix)) for tag in tags]
    fitting = [part for part in parts if part]
    if 2 * len(fitting) <= len(tags) or len({part[2] for part in fitting}) > 1 or "{" in prefix:
        return None
    return f"{prefix}{{asset}}{fitting[0][2]}{{column}}" if len({part[3] for part in fitting}) < len(fitting) else None


def warn_of_interleaved_files(rows: Rows, order: Indices, context: Context) -> None:
    """Files of one series follow each other. `order` is an asset's rows in time order."""
    files = rows.files[order[:SAMPLE]]
    if len(switches := np.flatnonzero(np.diff(files))) > max(FEWEST_SWITCHES, 3 * len(rows.origins)):
        one, other = (rows.origins[file].where for file in files[switches[0] : switches[0] + 2])
        context.warn(
            f"the rows of {one} and {other} alternate in time, and are read as one series. If the files are of "
            "different signals or turbines, give their columns different names, or set asset_from"
        )
