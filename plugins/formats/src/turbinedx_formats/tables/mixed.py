"""Detect that one asset's rows are a mixture of several signals, and suggest the settings that separate them."""

import os
import re
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from turbinedx.plugin import Context, Floats, Indices, InputError, fold
from turbinedx_formats.tables.assets import ASSET_NAME, codes_of, holds_labels
from turbinedx_formats.tables.rows import MergedRows
from turbinedx_formats.text.cells import quoted

_SUFFIX = r"[ _]?(?:name|id|index|no|nr|path)?"
SIGNAL_NAME = re.compile(
    rf"_?(?:signal|tag|var(?:iable)?|parameter|(?:data|pi) ?point|measurement|metric|_field){_SUFFIX}"
)
# These name a signal in some tables, and only describe a single series in others.
POSSIBLE_SIGNAL_NAME = re.compile(rf"(?:point|channel|sensor|attribute|item|field|quantity|name){_SUFFIX}")
VALUE_NAME = re.compile(r"_?(?:(?:numeric|avg|tag|signal|var|float)?[ _]?value|val|wert|valeur|valor|reading)")
MIN_SWITCHES = 8  # from one label to another, in time order
SAMPLE_ROWS = 20_000  # of an asset's first rows
MIN_JUMP_RATIO = 5  # of the typical step between two signals to the typical step within one


class MixedSeriesError(InputError):
    """The rows belong to several series, which `suggested_settings` would separate."""

    def __init__(self, message: str, suggested_settings: dict[str, Any]) -> None:
        super().__init__(message, setting="path")
        self.suggested_settings = suggested_settings


def check_signals(
    rows: MergedRows, order: Indices, times: Floats, names: Sequence[str], one_asset: bool, keep_last: bool
) -> None:
    """Refuse a long table. `order` is an asset's rows in time order, and `names` the columns that could be values.

    `one_asset` is false if a setting names the assets. With `keep_last`, a repeated time may be a correction.
    """
    texts = [name for name in names if not isinstance(rows.columns[name], np.ndarray)]
    value = next((name for name in names if VALUE_NAME.fullmatch(fold(name))), None)
    coded = [name for name in names if value and SIGNAL_NAME.fullmatch(fold(name)) and holds_labels(rows, name)]
    labels = [name for name in dict.fromkeys(texts + coded) if name != value]
    numbers, has_value_column = [name for name in names if name not in labels], bool(value)
    if not (labels and numbers):
        return
    sample = order[:SAMPLE_ROWS]
    value = value or max(numbers, key=lambda name: len(pd.unique(rows.columns[name][sample])))
    one_value_column = len(numbers) == 1 or has_value_column
    turbine = next((name for name in labels if ASSET_NAME.fullmatch(fold(name))), None) if one_asset else None
    if turbine:
        sample = sample[codes_of(rows.columns[turbine].take(sample)) == 0]
    codes = {name: codes_of(rows.columns[name].take(sample)).astype(np.int64) for name in labels}
    time_codes = codes_of(times[sample]).astype(np.int64)
    for name in sorted(labels, key=lambda name: not SIGNAL_NAME.fullmatch(fold(name))):
        count, is_signal_name = int(codes[name].max()) + 1, bool(SIGNAL_NAME.fullmatch(fold(name)))
        if name == turbine or not 1 < count <= len(sample) / 2:
            continue
        distinct_times = len(pd.unique(time_codes))
        separates_repeats = (
            distinct_times < 0.75 * len(sample) <= 0.83 * len(pd.unique(time_codes * count + codes[name]))
        )
        interleaved = np.count_nonzero(np.diff(codes[name])) >= MIN_SWITCHES
        may_be_signal_name, differ = (
            bool(POSSIBLE_SIGNAL_NAME.fullmatch(fold(name))),
            _levels_differ(rows.columns[value], sample, codes[name]),
        )
        if is_signal_name:
            mixed = separates_repeats or has_value_column or (one_value_column and bool(interleaved))
        elif separates_repeats:
            turbines = one_asset and not turbine and _are_turbines(rows, name, sample)
            mixed = one_value_column and not turbines and (differ or not keep_last)
        else:
            mixed = bool(interleaved) and (
                (may_be_signal_name and has_value_column)
                or ((has_value_column or (may_be_signal_name and one_value_column)) and differ)
            )
        if mixed:
            raise _mixed_series_error(rows, name, value, sample, one_asset and not turbine, turbine)


def _tags(rows: MergedRows, name: str, sample: Indices) -> list[str]:
    cells = rows.columns[name].take(sample)
    return [] if isinstance(cells, np.ndarray) else cells.drop_null().unique().to_pylist()


def _are_turbines(rows: MergedRows, name: str, sample: Indices) -> bool:
    """Whether the labels look like turbines: they differ only in a number, or have at most three characters."""
    tags = _tags(rows, name, sample)
    return len({re.sub(r"\d+", "", tag) for tag in tags}) == 1 or max(map(len, tags), default=0) <= 3


def _levels_differ(values: Any, sample: Indices, codes: Indices) -> bool:
    """Whether the value jumps much more where the label changes than between rows of one label."""
    if not isinstance(values, np.ndarray):
        return False
    frame = pd.DataFrame({"value": values[sample], "code": codes}).dropna()
    step_within_signal = frame.groupby("code")["value"].diff().abs().median()
    return bool(frame["value"].diff().abs()[frame["code"].diff() != 0].median() > MIN_JUMP_RATIO * step_within_signal)


def _mixed_series_error(
    rows: MergedRows, name: str, value: str, sample: Indices, unnamed: bool, turbine: str | None
) -> MixedSeriesError:
    suggested_settings: dict[str, Any] = {"long": {"signal": name, "value": value}} | (
        {"asset": turbine} if turbine else {}
    )
    if unnamed and (pattern := _tag_pattern(_tags(rows, name, sample))):
        suggested_settings["wide"] = pattern
    settings = f"long: {{signal: {name}, value: {value}}}" + "".join(
        f", and {key}: '{suggested_settings[key]}'" for key in ("asset", "wide") if key in suggested_settings
    )
    return MixedSeriesError(
        f"{rows.where}: column {quoted(name)} names several signals, whose rows would be mixed into one series. "
        f"Set {settings}. If it names turbines, set asset instead, and if it names neither, long: false.",
        suggested_settings,
    )


def _tag_pattern(tags: Sequence[str]) -> str | None:
    """The setting `wide` for tags such as "Farm.T01.Wind", if their first part that varies is a turbine."""
    prefix = re.sub(r"[^\W_]*$", "", os.path.commonprefix(tags))  # noqa: RUF071 - they are no paths
    parts = [re.fullmatch(r"([^\W_]*\d[^\W_]*)([\W_]+)(.+)", tag.removeprefix(prefix)) for tag in tags]
    fitting = [part for part in parts if part]
    if 2 * len(fitting) <= len(tags) or len({part[2] for part in fitting}) > 1 or "{" in prefix:
        return None
    return f"{prefix}{{asset}}{fitting[0][2]}{{column}}" if len({part[3] for part in fitting}) < len(fitting) else None


def warn_of_interleaved_files(rows: MergedRows, order: Indices, context: Context) -> None:
    """Warn if files alternate in time, since files of one series follow each other.

    `order` is an asset's rows in time order.
    """
    files = rows.files[order[:SAMPLE_ROWS]]
    if len(switches := np.flatnonzero(np.diff(files))) > max(MIN_SWITCHES, 3 * len(rows.source_files)):
        one, other = (rows.source_files[file].where for file in files[switches[0] : switches[0] + 2])
        context.warn(
            f"the rows of {one} and {other} alternate in time, and are read as one series. If the files are of "
            "different signals or turbines, give their columns different names, or set asset_from"
        )
