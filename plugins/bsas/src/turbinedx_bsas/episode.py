"""From residuals to one event: when it holds, what it is called, and when it is over."""

import math
from collections.abc import Mapping

from turbinedx.plugin import Context, Row, State
from turbinedx_bsas.thresholds import Limits

KEY = "fault"
UNKNOWN = "unknown"
# Windows for which a residual must stay low to end an event, or a named mode must fail to lose its name.
SETTLING = 4


def open_episode(row: Row, limits: Limits, context: Context) -> State:
    """Raise the event, with no name yet.

    named      the mode that names it now, and `last_named` the latest one that did
    fitting    the row at which the named mode came to fit alone, or None if it has been ruled out since
    candidate  the mode that has fitted alone for the latest `streak` rows
    doubt      rows in fault since the named mode was ruled out
    quiet      rows for which the healthy model has fitted again
    """
    message = f"the residual passed its threshold of {limits.threshold:.3g}, and no single fault mode explains it"
    context.hold(KEY, row.number, row.time, UNKNOWN, "alarm", message)
    counters = {"streak": 0, "doubt": 0, "quiet": 0}
    return {"named": None, "last_named": None, "fitting": None, "candidate": None, "message": message, **counters}


def follow(
    episode: State,
    row: Row,
    healthy: float,
    modes: Mapping[str, float],
    in_fault: bool,
    limits: Limits,
    window: int,
    context: Context,
) -> bool:
    """Take in a row's residuals, and say whether the event goes on. It ends at its last row in fault."""
    candidate = _sole_fit(healthy, modes, limits)
    episode["streak"] = episode["streak"] + 1 if candidate == episode["candidate"] else 1
    episode["candidate"] = candidate
    if not in_fault:
        episode["quiet"] = episode["quiet"] + 1 if healthy <= limits.clear else 0
        if episode["quiet"] >= SETTLING * window:
            context.release(KEY)
        return episode["quiet"] < SETTLING * window
    named, episode["quiet"] = episode["named"], 0
    episode["doubt"] = episode["doubt"] + 1 if named and modes[named] > limits.ruled_out else 0
    if candidate and episode["streak"] >= window:
        if episode["last_named"] not in (None, candidate):
            context.release(KEY)  # one fault has given way to another
        if candidate != named:
            episode["message"] = _evidence(candidate, healthy, modes)
        if candidate != named or episode["fitting"] is None:
            episode.update(named=candidate, last_named=candidate, fitting=row.number)
    elif episode["doubt"] >= SETTLING * window:
        episode.update(
            named=None, fitting=None, message=f"{named} explained the residual for a time, and then no fault mode did"
        )
    context.hold(KEY, row.number, row.time, episode["named"] or UNKNOWN, "alarm", episode["message"])
    return True


def _sole_fit(healthy: float, modes: Mapping[str, float], limits: Limits) -> str | None:
    """The mode that leaves only noise, if health and every other mode are ruled out."""
    bar = limits.ruled_out
    standing = [kind for kind, residual in modes.items() if not residual > bar]
    return standing[0] if healthy > bar and len(standing) == 1 and modes[standing[0]] <= limits.fits else None


def _evidence(kind: str, healthy: float, modes: Mapping[str, float]) -> str:
    rival = min((residual for other, residual in modes.items() if other != kind), default=math.inf)
    others = f", and {rival:.3g} or more under the other modes" if rival < math.inf else ""
    return f"the residual is {modes[kind]:.2g} times the noise under this fault, {healthy:.3g} if healthy{others}"
