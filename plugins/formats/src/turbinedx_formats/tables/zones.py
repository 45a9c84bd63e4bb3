"""Convert local (wall-clock) times to UTC, also across daylight-saving changes."""

import math
from collections.abc import Sequence
from datetime import timedelta, timezone, tzinfo
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd

from turbinedx.plugin import Floats, Indices
from turbinedx_formats.text.dates import offset_seconds


def zone_named(name: str) -> tzinfo | None:
    """A zone of the IANA database, or a fixed offset."""
    try:
        return ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        offset = offset_seconds(name.lower().replace(" ", ""))
        return None if math.isnan(offset) else timezone(timedelta(seconds=offset))


def to_utc(wall: Floats, zone: tzinfo) -> tuple[Floats, Floats]:
    """The earlier and the later UTC time that each local time may mean. They differ in an hour that the clock repeats.

    Both are NaN in an hour that the clock skips.
    """
    if isinstance(zone, timezone):
        utc = wall - zone.utcoffset(None).total_seconds()
        return utc, utc
    # Clocks change on the minute, so each minute is converted once.
    codes, minutes = pd.factorize(np.nan_to_num(wall) // 60)
    stamps = pd.DatetimeIndex((minutes * 60).astype(np.int64).view("datetime64[s]"))
    shifts = [
        (stamps.tz_localize(zone, np.full(len(stamps), summer), "NaT").tz_convert(None) - stamps).total_seconds()
        for summer in (True, False)
    ]
    return wall + np.minimum(*shifts).to_numpy()[codes], wall + np.maximum(*shifts).to_numpy()[codes]


def second_pass(wall: Floats, repeated: Indices, groups: Sequence[Indices], distinct: bool) -> tuple[Indices, Indices]:
    """Of the rows in a repeated hour, those in its second occurrence, and those for which this cannot be told.

    Each group is one asset's rows, oldest first. The second occurrence begins where the clock steps back. If an asset's
    times are `distinct`, a time that comes again belongs to the second occurrence too.
    """
    is_repeated, later, unresolved = np.zeros(len(wall), bool), [repeated[:0]], [repeated[:0]]
    is_repeated[repeated] = True
    for group in groups:
        rows = group[is_repeated[group]]
        nights = np.round(wall[rows] / 86400)
        for night in np.unique(nights):
            night_rows = rows[nights == night]
            second = np.logical_or.accumulate(np.diff(wall[night_rows], prepend=-np.inf) < 0)
            if distinct:
                again = pd.Index(wall[night_rows]).duplicated()
                second = again if again.sum() * 2 == len(night_rows) else second | again
            later.append(night_rows[second])
            unresolved.append(night_rows[:0] if second.any() else night_rows)
    return np.concatenate(later), np.concatenate(unresolved)


def at_clock_change(times: Floats) -> np.ndarray:
    """Whether each time is in a night from Saturday to Sunday, in a month in which clocks are changed."""
    stamps = pd.DatetimeIndex(times.astype(np.int64).view("datetime64[s]"))
    hours = 24 * stamps.day_of_week + stamps.hour  # from Monday. Both 22:00 on Saturday and 04:00 on Sunday are used.
    return np.asarray((hours >= 5 * 24 + 21) & (hours <= 6 * 24 + 4) & stamps.month.isin([3, 4, 9, 10, 11]))
