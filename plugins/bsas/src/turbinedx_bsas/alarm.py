"""The event of the bank with fixed sizes: when it is raised, which fault mode names it, and when it ends."""

import math
from collections.abc import Mapping

from turbinedx.plugin import Context, Episode, Row, RunningState, renamed
from turbinedx_bsas.thresholds import ResidualLimits

EVENT_KEY = "fault"
UNKNOWN = "unknown"
# Windows for which a residual must stay low to end an event, or a named mode must fail to lose its name.
SETTLING_WINDOWS = 4


@renamed("turbinedx_bsas.naming:Alarm")
class FixedBankAlarm(RunningState):
    """An open event, and the fault mode that names it."""

    episode: Episode
    named: str | None = None
    last_named: str | None = None
    fitting_since: int | None = None  # the row at which the named mode came to fit alone; None once it is ruled out
    misfit_rows: int = 0  # rows in fault since then
    candidate: str | None = None  # the mode that has fitted alone for the latest `streak` rows
    streak: int = 0

    @classmethod
    def raised(cls, row: Row, limits: ResidualLimits, window: int, context: Context) -> "FixedBankAlarm":
        """Raise the event, with no name yet."""
        alarm = cls(Episode(EVENT_KEY, hysteresis=SETTLING_WINDOWS * window))
        message = f"the residual passed its threshold of {limits.threshold:.3g}, and no single fault mode explains it"
        alarm.episode.fault(context, row.number, row.time, UNKNOWN, "alarm", message)
        return alarm

    def follow(
        self,
        row: Row,
        healthy: float,
        modes: Mapping[str, float],
        in_fault: bool,
        limits: ResidualLimits,
        window: int,
        context: Context,
    ) -> None:
        """Take in a row's residuals. The event ends at its last row in fault."""
        candidate = _sole_fit(healthy, modes, limits)
        self.streak = self.streak + 1 if candidate == self.candidate else 1
        self.candidate = candidate
        if in_fault:
            self._name(row, modes, limits, window, context)
            self.episode.fault(
                context, row.number, row.time, self.named or UNKNOWN, "alarm", self._evidence(healthy, modes)
            )
        elif healthy <= limits.clear:
            self.episode.clear(context)
        else:
            self.episode.sound_rows = 0  # under the threshold, and not yet healthy

    def _name(
        self, row: Row, modes: Mapping[str, float], limits: ResidualLimits, window: int, context: Context
    ) -> None:
        self.misfit_rows = self.misfit_rows + 1 if self.named and modes[self.named] > limits.ruled_out else 0
        if self.candidate and self.streak >= window:
            if self.last_named not in (None, self.candidate):
                self.episode.end(context)  # one fault has given way to another
            if self.candidate != self.named or self.fitting_since is None:
                self.named, self.last_named, self.fitting_since = self.candidate, self.candidate, row.number
        elif self.misfit_rows >= SETTLING_WINDOWS * window:
            self.named, self.fitting_since = None, None

    def _evidence(self, healthy: float, modes: Mapping[str, float]) -> str:
        if self.named is None:
            if self.misfit_rows:  # it lost its name at this row
                return f"{self.last_named} explained the residual for a time, and then no fault mode did"
            return f"the residual is {healthy:.3g} times the noise, and no single fault mode explains it"
        best_other = min((residual for other, residual in modes.items() if other != self.named), default=math.inf)
        others = f", and {best_other:.3g} or more under the other modes" if best_other < math.inf else ""
        named_residual = modes[self.named]
        return (
            f"the residual is {named_residual:.2g} times the noise under this fault, {healthy:.3g} if healthy{others}"
        )


def _sole_fit(healthy: float, modes: Mapping[str, float], limits: ResidualLimits) -> str | None:
    """The mode that leaves only noise, if health and every other mode are ruled out."""
    limit = limits.ruled_out
    candidates = [kind for kind, residual in modes.items() if not residual > limit]
    return candidates[0] if healthy > limit and len(candidates) == 1 and modes[candidates[0]] <= limits.fits else None
