"""Read long tables, which have a row for each signal and time, as historians export them, and pivot them to columns."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd
import pyarrow.compute as pc
from pydantic import model_validator

from turbinedx.plugin import (
    Column,
    Context,
    Duration,
    Floats,
    Indices,
    InputError,
    Settings,
    fold,
    seconds_of,
    setting,
)
from turbinedx_formats.files import natural_order
from turbinedx_formats.tables.assets import split_wide, warn_of_spellings
from turbinedx_formats.tables.rows import MergedRows, counted
from turbinedx_formats.text.cells import ERROR_TEXT, quoted
from turbinedx_formats.text.limits import MAX_COLUMNS
from turbinedx_formats.text.numbers import matches
from turbinedx_formats.text.units import unit_in, unit_of

UNIT_NAME = re.compile(r"(?:eng(?:ineering)?[ _]?)?units?(?:[ _]?of[ _]?measure)?|uom|einheit")
QUALITY_NAME = re.compile(
    r"(?:opc[ _]?|data[ _]?)?quality|status|validity|(?P<flag>(?:is[ _]?)?(?:good|valid))|questionable"
)
GOOD, BAD = r"(?:good|ok|valid|normal)(?:[^a-z].*)?", rf"{ERROR_TEXT}|(?:bad|not good)(?:[^a-z].*)?"
OPC_GOOD = 192
# Signals that share few times give a table that is mostly empty.
MAX_CELLS, CELLS_PER_VALUE = 2**25, 8


class Long(Settings):
    signal: str = setting(..., "The column that names the signal, or the tag")
    value: str = setting(..., "The column of values")
    every: Duration | None = setting(
        None,
        "Give each signal's mean in steps of this length, at the step's start. By default each value keeps its time",
    )

    @model_validator(mode="after")
    def _usable(self) -> Self:
        if fold(self.signal) == fold(self.value):
            raise ValueError("signal and value are the same column. Name the column of each.")
        if self.every and not seconds_of(self.every):
            raise InputError("is empty. Give a duration above 0.", setting="every")
        return self


@dataclass(frozen=True)
class LongTableSignals:
    """The signals of a long table. `series` holds each signal's rows, and `assets` its key by asset and column."""

    series: dict[str, Indices]
    assets: dict[str, dict[str, str]]
    values: Floats
    units: dict[str, str]  # by key of `series`

    def columns(self) -> Iterator[tuple[str, Floats]]:
        return ((name, self.values[self.series[key]]) for keys in self.assets.values() for name, key in keys.items())


def split_signals(
    rows: MergedRows,
    groups: Mapping[str, Indices],
    long: Long,
    wide: str | None,
    others: Sequence[str],
    context: Context,
) -> LongTableSignals:
    """Split each asset's rows by signal. With `wide`, the signal's name includes the asset's name."""
    signal, value = rows.find(long.signal, "long.signal"), rows.find(long.value, "long.value")
    coded = pc.dictionary_encode(rows.columns[signal]).combine_chunks()
    names, codes = coded.dictionary.to_pylist(), coded.indices.fill_null(-1).to_numpy()
    rows.drop(codes < 0, f"column {quoted(signal)} names no signal", context)
    if len(names) > MAX_COLUMNS * (100 if wide else 1):
        raise InputError(f"{rows.where}: names {len(names):,} signals. Is this the right column?", "long.signal")
    warn_of_spellings(names, "signals", context)
    codes = codes.astype(np.int16 if len(names) < 2**15 else np.int32)  # NumPy sorts 16-bit numbers in linear time
    series, assets = {}, dict[str, dict[str, str]]()
    for asset, group in groups.items():
        group = group[np.argsort(codes[group], kind="stable")]
        for part in np.split(group, np.flatnonzero(np.diff(codes[group])) + 1):
            if (code := codes[part[0]]) >= 0:
                key = names[code] if len(groups) == 1 else f"{asset}: {names[code]}"
                series[key], assets.setdefault(asset, {})[names[code]] = part, key
    if wide and series:
        assets = split_wide(list(series), wide, rows.where)
    assets = {asset: {name: keys[name] for name in sorted(keys, key=natural_order)} for asset, keys in assets.items()}
    values, others = rows.columns[value], [name for name in others if name not in (signal, value)]
    assert isinstance(values, np.ndarray)
    units = _units(rows, series, others, rows.units[value])
    _mask_bad_quality(rows, values, others, context)
    if unused := [
        name for name in others if not (UNIT_NAME.fullmatch(fold(name)) or QUALITY_NAME.fullmatch(fold(name)))
    ]:
        context.note(f"a long table's other columns are not used: {', '.join(unused)}")
    return LongTableSignals(series, assets, values, units)


def _text_column(rows: MergedRows, among: Sequence[str], pattern: re.Pattern[str]) -> str | None:
    texts = (name for name in among if not isinstance(rows.columns[name], np.ndarray))
    return next((name for name in texts if pattern.fullmatch(fold(name))), None)


def _units(rows: MergedRows, series: Mapping[str, Indices], others: Sequence[str], default_unit: str) -> dict[str, str]:
    if not (column := _text_column(rows, others, UNIT_NAME)):
        return {key: unit_in(key) or default_unit for key in series}
    coded = pc.dictionary_encode(rows.columns[column]).combine_chunks()
    names, codes, units = [*map(unit_of, coded.dictionary.to_pylist()), ""], coded.indices.fill_null(-1).to_numpy(), {}
    for key, part in series.items():
        stated = {fold(names[code]): names[code] for code in pd.unique(codes[part]) if names[code]}
        if len(stated) > 1:
            unit_names = " and ".join(stated.values())
            raise InputError(
                f"{rows.where}: {quoted(key)} is in {unit_names}. Convert it to one unit. If those are turbines, "
                f"set asset: {column}",
                setting="path",
            )
        units[key] = next(iter(stated.values()), unit_in(key))
    return units


def _mask_bad_quality(rows: MergedRows, values: Floats, others: Sequence[str], context: Context) -> None:
    for name, name_match in [(name, match) for name in others if (match := QUALITY_NAME.fullmatch(fold(name)))]:
        if isinstance(cells := rows.columns[name], np.ndarray):
            bad = (cells == 0) & bool(name_match["flag"])
            good = np.isnan(cells) | (
                cells == (1 if name_match["flag"] else 0 if "quest" in name_match[0] else OPC_GOOD)
            )
        else:
            coded = pc.dictionary_encode(cells).combine_chunks()
            words, codes = pc.utf8_lower(coded.dictionary), coded.indices.fill_null(-1).to_numpy()
            bad, good = np.append(matches(words, BAD), False)[codes], np.append(matches(words, GOOD), True)[codes]
        for marked, outcome in (
            (bad, "so the value is read as missing"),
            (~(bad | good), "which is not understood, so the value is used"),
        ):
            if (marked_rows := np.flatnonzero(marked & ~np.isnan(values))).size:
                context.warn(
                    f"{rows.place(marked_rows[0])}: column {quoted(name)} says {rows.cell(name, marked_rows[0])}, "
                    f"{outcome} ({counted(marked_rows.size, 'row')} like it)"
                )
        values[bad] = np.nan


def pivot(
    signals: LongTableSignals, asset: str, times: Floats, every: str | None, context: Context
) -> tuple[dict[str, Floats], Floats, dict[str, Column]]:
    """One asset's columns, the times of its rows, and each column's unit and tags."""
    parts = {name: signals.series[key] for name, key in signals.assets[asset].items()}
    step = seconds_of(every) if every else 0.0
    stamps = {name: times[part] // step * step if step else times[part] for name, part in parts.items()}
    row_times, count = np.sort(pd.unique(np.concatenate(list(stamps.values())))), sum(map(len, parts.values()))
    if len(row_times) * len(parts) > max(MAX_CELLS, CELLS_PER_VALUE * count):
        raise InputError(
            f"the {len(parts):,} signals of {asset} share so few times that the table would be almost empty. "
            "Set it to a step in which to average them, such as 10 min.",
            "long.every",
        )
    columns: dict[str, Floats] = {}
    for name, part in parts.items():
        positions, values = row_times.searchsorted(stamps[name]), signals.values[part]
        known = ~np.isnan(values)
        with np.errstate(invalid="ignore"):
            sums = np.bincount(positions[known], values[known], len(row_times))
            columns[name] = sums / np.bincount(positions[known], minlength=len(row_times))
    if not step and count < len(row_times) * len(parts) / 1.5:
        context.note(
            "the signals have times of their own, so most rows lack some. For a method that needs them together, "
            "set long.every, as in 10 min"
        )
    descriptions = {
        name: Column(signals.units[key], tags={"own_times": True}) for name, key in signals.assets[asset].items()
    }
    return columns, row_times, descriptions
