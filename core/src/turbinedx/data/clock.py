"""Times. Inside the program a time is a float, and a `Clock` says what it means."""

import math
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from typing import Literal

from turbinedx.errors import InputError

TimeUnit = Literal["ms", "s", "min", "h", "d"]
SECONDS: dict[str, float] = {"ms": 1e-3, "s": 1.0, "min": 60.0, "h": 3600.0, "d": 86400.0}
EPOCH = datetime(1970, 1, 1)


@dataclass(frozen=True)
class Clock:
    """The meaning of a table's or a record's times.

    utc      seconds since 1970 in UTC
    local    seconds since 1970 on a wall clock whose zone is unknown
    elapsed  seconds from an arbitrary start, shown to the user in `unit`
    steps    plain numbers with no unit, such as row numbers
    """

    kind: Literal["utc", "local", "elapsed", "steps"] = "steps"
    unit: TimeUnit = "s"

    @property
    def dated(self) -> bool:
        return self.kind in ("utc", "local")

    @property
    def life_unit(self) -> str:
        """The unit of a life, where the spec gives none."""
        return "d" if self.dated else "steps" if self.kind == "steps" else self.unit

    def show(self, time: float) -> str | float:
        """A time as results give it: ISO 8601, or a number in the input's own unit."""
        if not self.dated:
            return float(f"{time / SECONDS[self.unit]:.15g}")
        return (EPOCH + timedelta(seconds=float(time))).isoformat() + ("Z" if self.kind == "utc" else "")

    def parse(self, value: str | float) -> float:
        """The inverse of `show`. On a UTC clock, a date with no zone is taken as UTC."""
        try:
            if self.dated:
                return self._parse_date(str(value))
            if math.isfinite(float(value)):
                return float(value) * SECONDS[self.unit]
        except (ValueError, OverflowError):
            pass
        wanted = "an ISO date such as 2024-03-01T12:00" if self.dated else "a number, as the data has no dates"
        raise InputError(f'"{value}" is not a time of this data. Give {wanted}.', value=str(value))

    def time_of(self, moment: datetime) -> float:
        """A moment on this dated clock. Data with no zone is taken to keep the time that the moment is written in."""
        return moment.timestamp() if self.kind == "utc" else (moment.replace(tzinfo=None) - EPOCH).total_seconds()

    def _parse_date(self, text: str) -> float:
        moment = datetime.fromisoformat(text)
        if moment.tzinfo and self.kind == "local":
            raise InputError(f'"{text}" has a zone, and the data has none. Leave the zone out.', value=text)
        if moment.tzinfo:
            moment = moment.astimezone(UTC).replace(tzinfo=None)
        return (moment - EPOCH).total_seconds()
