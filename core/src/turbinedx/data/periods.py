"""Types for the settings that many components share: durations, counts of rows, and the healthy period."""

import math
import re
from datetime import datetime
from typing import Annotated, Any

from pydantic import AfterValidator, BeforeValidator

from turbinedx.data.clock import SECONDS

UNIT_SECONDS = SECONDS | {"weeks": 7 * SECONDS["d"], "years": 365 * SECONDS["d"]}
SPELLINGS = {"second": "s", "minute": "min", "hour": "h", "day": "d", "week": "weeks", "year": "years"}


def split_duration(text: str) -> tuple[float, str]:
    """The number of a duration, and its unit as a key of `UNIT_SECONDS`."""
    if match := re.fullmatch(r"\s*((?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?)\s*([a-z]+)\s*", text, re.ASCII):
        number, unit = float(match[1]), SPELLINGS.get(match[2].removesuffix("s"), match[2])
        if unit in UNIT_SECONDS and math.isfinite(number * UNIT_SECONDS[unit]):
            return number, unit
    raise ValueError(f'"{text}" is no duration. Give a number and a unit, as in 30 s, 10 min, 12 h, 90 d or 26 weeks.')


def seconds_of(duration: str) -> float:
    number, unit = split_duration(duration)
    return number * UNIT_SECONDS[unit]


def _normalised_duration(text: str) -> str:
    return "{:.15g} {}".format(*split_duration(text))


def _not_empty(duration: str) -> str:
    if not seconds_of(duration):
        raise ValueError("is empty. Give a duration above 0.")
    return duration


def _without_rows_suffix(value: Any) -> Any:
    match = re.fullmatch(r"\s*(\d{1,18})\s*rows?\s*", value, re.ASCII) if isinstance(value, str) else None
    return int(match[1]) if match else value


def _checked_dates(dates: dict[str, str | float]) -> dict[str, str | float]:
    if "until" not in dates or set(dates) - {"from", "until"}:
        raise ValueError('takes the key "until", and "from" if you wish, as in {from: 2016-01-01, until: 2017-01-01}.')
    for time in dates.values():
        if isinstance(time, str):
            _checked_date(time)
    return dates


def _checked_date(time: str) -> str:
    try:
        datetime.fromisoformat(time)
    except ValueError:
        raise ValueError(
            f'"{time}" is no time. Give an ISO date such as 2017-01-01, or a number if the data has no dates.'
        ) from None
    return time


def _checked_moment(time: str) -> str:
    return time if re.fullmatch(r"-?\d+\.?\d*(e[-+]?\d+)?", time, re.ASCII) else _checked_date(time)


Moment = Annotated[str, AfterValidator(_checked_moment)]  # a time, which `Clock.parse` reads
Duration = Annotated[str, AfterValidator(_normalised_duration)]  # such as "90 d"; `seconds_of` reads it
RowCount = Annotated[int, BeforeValidator(_without_rows_suffix)]  # 3, or "3 rows"
# A period by the clock: a duration from the first row, or {from: ..., until: ...}.
Period = (
    Annotated[Duration, AfterValidator(_not_empty)] | Annotated[dict[str, str | float], AfterValidator(_checked_dates)]
)
