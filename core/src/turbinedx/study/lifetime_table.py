"""Reading a table of ages at failure or removal, with survivors."""

import re
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd

from turbinedx.data.periods import UNIT_SECONDS
from turbinedx.data.table import fold, match_column
from turbinedx.data.types import Floats, Indices, Mask
from turbinedx.errors import InputError, unknown
from turbinedx.roles.context import Context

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
SCALES = UNIT_SECONDS | {"months": UNIT_SECONDS["years"] / 12, "steps": 1.0}
SURVIVAL = "censored suspended suspension survived survivor running"
NAMES = {
    "age": "age life lifetime duration time "
    + " ".join(word for words in UNITS.values() for word in words.split()[-2:]),
    "failed": f"failed failure fail event status state outcome {SURVIVAL}",
    "count": "count n number quantity qty units frequency",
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
    outcomes = _outcomes(sheet[failed], bool(given["failed"]), place)
    ages = _numbers(sheet[age], place, "an age of 0 or more") * SCALES[unit]
    counts = _numbers(sheet[count], place, "a whole count", whole=True) if count else np.ones(len(sheet))
    if (at_once := np.flatnonzero((ages == 0) & (outcomes == "failed") & (counts > 0))).size:
        raise InputError(f"{place}, row {at_once[0] + 1}: a part failed at the age of 0. Give its age, or remove it.")
    each = f'"{count}" parts to a row' if count else "one part to a row"
    context.note(f'read the age from "{age}" in {unit}, and the outcome from "{failed}", with {each}')
    for name in names:
        if not count and name not in (age, failed) and pd.api.types.is_integer_dtype(sheet[name]):
            context.warn(f'the column "{name}" is not used. If it counts the parts of a row, give --count.')
    rows = pd.DataFrame({"age": ages, "outcome": outcomes, "count": counts})[counts > 0]
    rows = rows.groupby(["age", "outcome"], as_index=False).sum()
    ended, running = (rows["outcome"].to_numpy() == outcome for outcome in ("failed", "running"))
    return Lifetimes(rows["age"].to_numpy(float), ended, running, rows["count"].to_numpy(int), unit)


def _words(name: str) -> set[str]:
    return set(re.findall(r"[a-z]+", fold(name)))


def _column(what: str, given: Mapping[str, str | None], names: list[str], place: str) -> str | None:
    if name := given[what]:
        try:
            return match_column(name, names)
        except InputError as error:
            raise InputError(f"{place}: --{what}: {error}") from None
    known = set(NAMES[what].split())
    found = [name for name in names if _words(name) & known]
    if what == "count":  # "serial number" is none
        found = [name for name in found if _words(name) <= known | {"of", "parts"}]
    elif what == "failed":  # nor is "age at failure" the outcome
        found = [name for name in found if not _words(name) & {*NAMES["age"].split(), "date", "mode"}]
    if len(found) == 1 or (what == "count" and not found):
        return next(iter(found), None)
    meaning = {"age": "each part's age", "failed": "whether it failed", "count": "the number of parts"}[what]
    raise InputError(
        f"{place} is read as a table of lifetimes, and it is not clear which column has {meaning}. Give --{what} with "
        f"one of: {', '.join(found or names)}. To learn from trends, give a spec."
    )


def _unit(column: str, given: str | None, place: str) -> str:
    found = [unit for unit, words in UNITS.items() if set(words.split()) & _words(given or column)]
    if len(found) == 1:
        return found[0]
    if given:
        raise InputError(f"--unit: {unknown('unit', given, UNITS)}")
    raise InputError(f'{place}: the header "{column}" does not give the unit of age. Give --unit: {", ".join(UNITS)}.')


def _outcomes(column: pd.Series, named: bool, place: str) -> np.ndarray:
    """Words speak for themselves. A yes means failed, unless the header says that it means survived."""
    texts, words = [fold(str(cell)) for cell in column], _words(str(column.name))
    meaning = {word: outcome for outcome, words in OUTCOMES.items() for word in words.split("|")}
    for row, text in enumerate(texts, 1):
        if text not in meaning:
            shown = "is empty" if pd.isna(column.iloc[row - 1]) else f'holds "{column.iloc[row - 1]}"'
            raise InputError(
                f'{place}, row {row}: "{column.name}" {shown}. Write failed, running or removed; or 1 or 0.'
            )
    found = np.array([meaning[text] for text in texts], object)
    survival = bool(words & {*SURVIVAL.split(), "not"})
    if np.isin(found, ["yes", "no"]).any() and not (
        named or survival or words & {"failed", "failure", "fail", "event"}
    ):
        raise InputError(
            f'{place}: it is not clear whether 1 in "{column.name}" means a failure. If it does, give --failed '
            f'"{column.name}". If not, call the column "censored".'
        )
    yes, no = ("running", "failed") if survival else ("failed", "running")
    return np.where(found == "yes", yes, np.where(found == "no", no, found))


def _numbers(column: pd.Series, place: str, wanted: str, whole: bool = False) -> Floats:
    dated = pd.api.types.is_datetime64_any_dtype(column)
    values = np.full(len(column), np.nan) if dated else pd.to_numeric(column, errors="coerce").to_numpy(float)
    sound = (values >= 0) & (values < 1e15) & (values == np.round(values) if whole else True)
    if (bad := np.flatnonzero(~sound)).size:
        shown = "is empty" if pd.isna(cell := column.iloc[bad[0]]) else f'holds "{cell}"'
        raise InputError(f'{place}, row {bad[0] + 1}: "{column.name}" {shown}. Give {wanted}, or remove the row.')
    return values
