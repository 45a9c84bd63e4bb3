"""What a farm-wide stage needs to gather its turbines' rows into common periods, such as days or weeks."""

from collections.abc import Callable

import numpy as np

from turbinedx.data.clock import Clock
from turbinedx.data.periods import UNIT_SECONDS
from turbinedx.data.state import RunningState
from turbinedx.data.types import Floats
from turbinedx.errors import InputError

MAX_YEARS = 40  # longer than any turbine has run


class FeedProgress(RunningState):
    """How far one turbine's rows have come. Start it with the time of the first row. Times are in seconds."""

    last: float  # the time of the latest row
    shortest_step: float | None = None  # between two rows

    def extend(self, asset: str, times: Floats, reported_until: float, show: Callable[[float], str]) -> None:
        """Take in the times of new rows, and refuse any in a period that is already reported. `show` words a time."""
        if times[0] < reported_until:
            raise InputError(
                f"rows of {asset} from {show(times[0])} arrived late: the farm is already reported up to "
                f"{show(reported_until)}. Run once without --resume to include them."
            )
        steps = np.diff(times, prepend=self.last)
        if (steps > 0).any():
            self.shortest_step = min(float(steps[steps > 0].min()), self.shortest_step or np.inf)
        self.last = float(times[-1])

    def covered_until(self, longest_row: float) -> float:
        """The end of the latest row, which lasts as long as the shortest step, and at most `longest_row`."""
        return self.last + min(self.shortest_step or 0.0, longest_row)


def check_farm_clock(asset: str, own: Clock, farm: Clock, periods: str) -> None:
    """Refuse an asset whose rows cannot be put into the same `periods`, such as "days", as the farm's."""
    if own.kind == "steps":
        raise InputError(f"needs real times to form {periods}. Give the source a column of dates, or a unit of time.")
    if own.kind != farm.kind:
        raise InputError(
            f'the times of {asset} are of the kind "{own.kind}", and others are "{farm.kind}". '
            "Give every turbine's times with a zone, or none."
        )


def check_farm_span(seconds: float) -> None:
    """Refuse data that spans more time than a turbine can have run, since one of its times must be wrong."""
    if (years := seconds / UNIT_SECONDS["years"]) > MAX_YEARS:
        raise InputError(
            f"the data spans {years:,.0f} years. Look for a wrong time stamp, and check the unit of the times."
        )
