"""A CUSUM on daily values, which tells a lasting excess from a few odd days."""

from turbinedx.plugin import RunningState, renamed

CUSUM_THRESHOLD = 5.0  # in allowances: the sum that raises an event
MIN_DAYS_TO_RAISE = 3  # the sum needs this many days to reach the threshold, however large the excess
MAX_GAP_DAYS = 30  # days without a value, after which a sum that raised no event starts again


@renamed("Excess")
class ExcessCusum(RunningState):
    """Page's CUSUM of (value − allowance), in allowances. While it is `open`, only half the allowance is subtracted.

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
        lapsed = not self.open and self.latest is not None and day - self.latest > MAX_GAP_DAYS
        if lapsed or not self.evidence:
            self.evidence, self.since, self.days, self.total = 0.0, day, 0, 0.0
        step = min(max(value / allowance - (0.5 if self.open else 1), -1), 1.001 * CUSUM_THRESHOLD / MIN_DAYS_TO_RAISE)
        self.evidence = min(max(self.evidence + step, 0), CUSUM_THRESHOLD)
        self.open = self.evidence >= CUSUM_THRESHOLD or (self.open and self.evidence > 0)
        self.latest, self.days, self.total = day, self.days + 1, self.total + value

    @property
    def mean(self) -> float:
        return self.total / self.days

    @property
    def unconfirmed(self) -> bool:
        """Whether no event is open, but the sum is more than halfway to the threshold."""
        return not self.open and self.evidence > CUSUM_THRESHOLD / 2
