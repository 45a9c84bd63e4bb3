"""Reading a table of ages at failure or removal, with survivors."""

import re
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd

from turbinedx.plugin import (
    SECONDS,
    Context,
    Floats,
    Indices,
    InputError,
    Mask,
    fold,
    match_column,
    seconds_of,
    unknown,
)

UNITS = {
    "s": "s sec secs seconds",
    "min": "min minutes",
    "h": "h hr hrs hour hours",
    "d": "d day days",
    "weeks": "week weeks",
    "months": "month months",
    "years": "y yr year years",
    "steps": "steps cycles",
}
YEAR = seconds_of("1 years")
SCALES = SECONDS | {"weeks": seconds_of("1 weeks"), "months": YEAR / 12, "years": YEAR, "steps": 1.0}
FAILURE = {"failed", "failure", "fail", "event"}
SURVIVAL = {"censored", "suspended", "suspension", "survived", "survivor", "running", "alive", "service", "healthy"}
NEGATION = {"no", "not", "non", "free", "without"}
NAMES = {
    "age": {"age", "life", "lifetime", "duration", "time", "runtime", "hours", "days", "months", "years", "cycles"},
    "failed": {"status", "state", "outcome"} | FAILURE | SURVIVAL,
    "count": {"count", "n", "quantity", "qty", "units", "parts", "frequency"},
}
OUTCOMES = {
    "failed": "failed|failure|fail|f",
    "running": "running|in service|survivor|survived|censored|suspended|suspension|s",
    "removed": "removed|retired",
    "yes": "1|1.0|yes|y|true",
    "no": "0|0.0|no|n|false",
}


class Lifetimes(NamedTuple):
    """A row for each age and outcome. Ages are in seconds, or in steps. `running` parts are still in service."""

    ages: Floats
    failed: Mask
    running: Mask
    counts: Indices
    unit: str


def read_lifetimes(sheet: pd.DataFrame, given: Mapping[str, str | None], place: str, context: Context) -> Lifetimes:
    """`given` may name the columns "age", "failed" and "count", and the "unit". Others are known by their headers."""
    names = [str(name) for name in sheet.columns]
    failed = _column("failed", given, names, place)
    count = _column("count", given, [name for name in names if name != failed], place)
    age = _column("age", given, [name for name in names if name not in (failed, count)], place)
    assert age is not None and failed is not None
    unit = _unit(age, given["unit"], place)
    outcomes = _outcomes(sheet[failed], bool(given["failed"]), place, context)
    ages = _numbers(sheet[age], place, "an age of 0 or more") * SCALES[unit]
    counts = _numbers(sheet[count], place, "a whole count", whole=True) if count else np.ones(len(sheet))
    if (at_age_zero := np.flatnonzero((ages == 0) & (outcomes == "failed") & (counts > 0))).size:
        raise InputError(
            f"{place}, row {at_age_zero[0] + 1}: a part failed at the age of 0. Give its age, or remove it."
        )
    per_row = f'"{count}" parts to a row' if count else "one part to a row"
    context.note(f'read the age from "{age}" in {unit}, and the outcome from "{failed}", with {per_row}')
    if count and not given["count"] and _is_serial_number(sheet[count]):
        raise InputError(f'{place}: "{count}" differs in every row, like a serial number. Rename it, or give --count.')
    for name in [] if count else [name for name in names if name not in (age, failed)]:
        values = pd.to_numeric(sheet[name].astype(str), errors="coerce")
        if (values % 1 == 0).all() and not _is_serial_number(values):
            context.warn(f'the column "{name}" is not used. If it counts the parts of a row, give --count.')
    rows = pd.DataFrame({"age": ages, "outcome": outcomes, "count": counts})[counts > 0]
    rows = rows.groupby(["age", "outcome"], as_index=False).sum()
    ended, running = (rows["outcome"].to_numpy() == outcome for outcome in ("failed", "running"))
    return Lifetimes(rows["age"].to_numpy(float), ended, running, rows["count"].to_numpy(int), unit)


def _is_serial_number(column: pd.Series) -> bool:
    """Whether a column looks like a serial number, and not like a count."""
    return len(column) > 20 and column.is_unique


def _words(name: str) -> set[str]:
    return set(re.findall(r"[a-z]+", re.sub(r"['’]s\b", "", fold(name))))


def _column(what: str, given: Mapping[str, str | None], names: list[str], place: str) -> str | None:
    """The name of the column for "age", "failed" or "count". Only the count may be missing."""
    if name := given[what]:
        try:
            return match_column(name, names)
        except InputError as error:
            raise InputError(f"{place}: --{what}: {error}") from None
    matches = [name for name in names if _words(name) & NAMES[what]]
    if what == "count":  # "parts replaced" is not a count
        matches = [name for name in matches if _words(name) <= NAMES[what] | {"number", "of"}]
    elif what == "failed":  # "age at failure" is not the outcome
        matches = [name for name in matches if not _words(name) & {*NAMES["age"], "date", "mode"}]
    if len(matches) == 1 or (what == "count" and not matches):
        return next(iter(matches), None)
    meaning = {"age": "each part's age", "failed": "whether it failed", "count": "the number of parts"}[what]
    raise InputError(
        f"{place} is read as a table of lifetimes, and it is not clear which column has {meaning}. Give --{what} with "
        f"one of: {', '.join(matches or names)}. To learn from trends, give a spec."
    )


def _unit(column: str, given: str | None, place: str) -> str:
    stated, asked = (
        [unit for unit, words in UNITS.items() if _words(text) & set(words.split())] for text in (column, given or "")
    )
    if given and len(asked) != 1:
        raise InputError(f"--unit: {unknown('unit', given, UNITS)}")
    if asked and stated and asked[0] not in stated:
        raise InputError(f'{place}: the header "{column}" says {stated[0]}, and --unit says {given}. Correct one.')
    if re.search(r"\b10+\b|thousand", fold(column)):
        raise InputError(f'{place}: the header "{column}" has a factor. Give the ages in a plain unit, such as h.')
    if len(asked or stated) != 1:
        raise InputError(
            f'{place}: the header "{column}" does not give the unit of age. Give --unit: {", ".join(UNITS)}.'
        )
    return (asked or stated)[0]


def _outcomes(column: pd.Series, named: bool, place: str, context: Context) -> np.ndarray:
    """Each row's outcome: "failed", "running" or "removed".

    A yes or a 1 means failed, unless the header says that it means survived. `named` is whether the user chose the
    column.
    """
    texts, words = [fold(str(cell)) for cell in column], _words(str(column.name))
    meaning = {word: outcome for outcome, words in OUTCOMES.items() for word in words.split("|")}
    for row, text in enumerate(texts, 1):
        if text not in meaning:
            shown = "is empty" if pd.isna(column.iloc[row - 1]) else f'holds "{column.iloc[row - 1]}"'
            raise InputError(
                f'{place}, row {row}: "{column.name}" {shown}. Write failed, running or removed; or 1 or 0.'
            )
    outcomes = np.array([meaning[text] for text in texts], object)
    if not np.isin(outcomes, ["yes", "no"]).any():
        return outcomes
    clear_header = bool(words & FAILURE) != bool(words & SURVIVAL) and not (words & NEGATION or "=" in str(column.name))
    if not (clear_header or named):
        raise InputError(
            f'{place}: it is not clear whether 1 in "{column.name}" means a failure. If it does, give --failed '
            f'"{column.name}". If not, call the column "censored".'
        )
    yes, no = ("running", "failed") if clear_header and words & SURVIVAL else ("failed", "running")
    context.note(f'1 in "{column.name}" is taken to mean {yes}, and 0 {no}')
    return np.where(outcomes == "yes", yes, np.where(outcomes == "no", no, outcomes))


def _numbers(column: pd.Series, place: str, wanted: str, whole: bool = False) -> Floats:
    dated = pd.api.types.is_datetime64_any_dtype(column)
    values = np.full(len(column), np.nan) if dated else pd.to_numeric(column, errors="coerce").to_numpy(float)
    valid = (values >= 0) & (values < 1e15) & (values == np.round(values) if whole else True)
    if (bad := np.flatnonzero(~valid)).size:
        shown = "is empty" if pd.isna(cell := column.iloc[bad[0]]) else f'holds "{cell}"'
        raise InputError(f'{place}, row {bad[0] + 1}: "{column.name}" {shown}. Give {wanted}, or remove the row.')
    return values
