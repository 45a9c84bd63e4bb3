"""A CUSUM on daily values, which tells a lasting excess from a few odd days."""

from turbinedx.plugin import RunningState

NEEDED = 5.0  # allowances, which the sum must reach
FEWEST_DAYS = 3  # in which it can, however large the excess
FORGOTTEN = 30  # days without a value, after which evidence that raised nothing lapses


class Excess(RunningState):
    """Page's CUSUM of (value − allowance), in allowances. Once it is `open`, half the allowance keeps it so.

    `since` is the day on which the sum left zero, and `mean` is that of the values from then on.
    """

    evidence: float = 0.0
    open: bool = False
    since: int = 0
    latest: int | None = None  # the last day that had a value
    days: int = 0
    total: float = 0.0

    def add(self, day: int, value: float, allowance: float) -> None:
        if not self.evidence and value <= allowance:  # as on most days
            self.latest = day
            return
        lapsed = not self.open and self.latest is not None and day - self.latest > FORGOTTEN
        if lapsed or not self.evidence:
            self.evidence, self.since, self.days, self.total = 0.0, day, 0, 0.0
        step = min(max(value / allowance - (0.5 if self.open else 1), -1), 1.001 * NEEDED / FEWEST_DAYS)
        self.evidence = min(max(self.evidence + step, 0), NEEDED)
        self.open = self.evidence >= NEEDED or (self.open and self.evidence > 0)
        self.latest, self.days, self.total = day, self.days + 1, self.total + value

    @property
    def mean(self) -> float:
        return self.total / self.days

    @property
    def suspect(self) -> bool:
        """Whether it is more than halfway to opening."""
        return not self.open and self.evidence > NEEDED / 2
