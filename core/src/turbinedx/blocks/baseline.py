"""Collecting the healthy period that a component learns from."""

import math
from dataclasses import field
from typing import Any

from turbinedx.data.clock import Clock
from turbinedx.data.periods import UNIT_SECONDS, seconds_of, split_duration
from turbinedx.data.state import RunningState
from turbinedx.errors import InputError

ROUNDING = 1e-6  # s; a row this close to the end of a period is at its end


class Baseline(RunningState):
    """Offer it each row until it is `complete`, and then `take` the values to learn from.

    period        the setting `baseline`: rows, a duration from the first row, or {from: ..., until: ...}
    least         the fewest usable rows. With fewer, it has `failed`, since later rows may not be healthy.
    most          the most values to keep. Beyond that, they are thinned evenly, to every `stride`-th.
    count_gaps    whether rows without a usable value count toward a period that is given in rows. That then runs on
                  until enough are usable.
    extendable    whether a duration may run on too, if it had `least` rows
    noun          what a row is, for messages
    """

    period: int | str | dict[str, str | float]
    least: int = 1
    most: int = 1_000_000
    count_gaps: bool = False
    extendable: bool = False
    noun: str = "rows"

    values: list[Any] = field(default_factory=list)
    stride: int = 1
    usable: int = 0
    rows: int = 0  # within the period
    bounds: tuple[float, float] | None = None
    reached: float = -math.inf  # the time up to which the period has passed

    @property
    def over(self) -> bool:
        """Whether the period has ended."""
        if isinstance(self.period, int):
            return (self.rows if self.count_gaps else self.usable) >= self.period
        return self.bounds is not None and self.reached >= self.bounds[1] - ROUNDING

    @property
    def needed(self) -> int:
        """The usable rows that are enough."""
        return self.least

    @property
    def failed(self) -> bool:
        """Whether the period has ended with too few rows, and may not run on."""
        may_run_on = isinstance(self.period, int) or (self.extendable and isinstance(self.period, str))
        return self.over and (self.rows < self.least or (self.usable < self.needed and not may_run_on))

    @property
    def complete(self) -> bool:
        return self.over and self.usable >= self.needed and not self.failed

    def ends_before(self, time: float, clock: Clock, span: float = 0.0) -> bool:
        """Note that a row has come, which lasts `span` seconds, and say whether the baseline is complete without it."""
        if not (isinstance(self.period, int) or self.over):
            self.bounds = self.bounds or _bounds(self.period, time, clock)
            # A row that reaches past the end is not part of the period.
            self.reached = self.bounds[1] if time + span > self.bounds[1] + ROUNDING else time
        return self.complete

    def offer(self, value: Any, time: float, clock: Clock, span: float = 0.0) -> bool:
        """Take in a row's value, or None if it has no usable one. False if the row comes after a complete baseline."""
        if self.ends_before(time, clock, span):
            return False
        if self.failed or (self.bounds and time < self.bounds[0] - ROUNDING):
            return True
        self.rows += not self.over
        if value is not None:
            self.keep(value)
        self.ends_before(time + span, clock, span)  # the next row may be known not to fit
        return True

    def keep(self, value: Any) -> None:
        if self.usable % self.stride == 0:
            self.values.append(value)
        self.usable += 1
        if len(self.values) > self.most:
            self.values, self.stride = self.values[::2], 2 * self.stride

    def take(self) -> list[Any]:
        """The values so far, which it then no longer holds."""
        values, self.values = self.values, []
        return values

    @property
    def status(self) -> str:
        """For `undecided`, as in "learning its baseline (40 of 100 rows)"."""
        period = self.period
        named = " ".join(f"{key} {time}" for key, time in period.items()) if isinstance(period, dict) else period
        if self.failed:
            return (
                f"its baseline ({named}) has {self.usable:,} usable {self.noun}, and needs "
                f"{max(self.needed, self.least):,}. Set a longer one"
            )
        if self.over and not self.complete:
            progress = f"{self.usable:,} of {self.needed:,} usable {self.noun}"
        elif isinstance(period, int):
            progress = f"{self.rows if self.count_gaps else self.usable:,} of {period:,} {self.noun}"
        elif isinstance(period, str):
            passed = self.reached - self.bounds[0] if self.bounds else 0.0
            hundredths = 100 * passed / UNIT_SECONDS[split_duration(period)[1]]
            progress = f"{math.floor(hundredths + ROUNDING) / 100:g} of {period}"
        else:
            progress = f"{named}; {self.rows:,} {self.noun} so far"
        return f"learning its baseline ({progress})"


def period_after(period: Any, first: float, maintenance: float, clock: Clock) -> Any:
    """The setting `baseline` after maintenance. Dates that have begun by then become a duration of the same length.

    `first` is the time of the first row, at which a period with no "from" began.
    """
    if not isinstance(period, dict):
        return period
    start, end = _bounds(period, first, clock)
    start = max(start, first)
    if maintenance <= start or end <= start:
        return period
    return math.ceil(end - start) if clock.kind == "steps" else f"{(end - start) / UNIT_SECONDS['d']:.15g} d"


def _bounds(period: str | dict[str, str | float], first: float, clock: Clock) -> tuple[float, float]:
    if isinstance(period, str):
        if clock.kind == "steps":
            raise InputError(
                f"is {period}, but the rows have no times. Give a number of rows, or tell the source its times.",
                "baseline",
            )
        return first, first + seconds_of(period)
    try:
        start, end = clock.parse(period["from"]) if "from" in period else -math.inf, clock.parse(period["until"])
    except InputError as error:
        raise InputError(str(error), "baseline") from None
    if end <= start:
        raise InputError('ends before it begins. Give a later "until".', "baseline")
    return start, end
