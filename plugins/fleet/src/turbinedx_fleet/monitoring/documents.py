"""The shape of what `monitor`, `status` and `ack` print as JSON. docs/commands.md says what each key means."""

from typing import NotRequired, TypedDict

from turbinedx.results import Event, Forecast, Recomputed, ShownTime


class News(TypedDict):
    """`change` is raised, worse, cleared, withdrawn, failed, due or reminder. A failed spec has no `asset`."""

    spec: str
    asset: str
    change: str
    kind: str
    subject: str
    severity: str | None
    time: ShownTime | None
    end: ShownTime | None
    message: str
    acknowledged: bool
    # In `recent`: when it was found, and its heading as `monitor` prints it.
    found: NotRequired[str]
    label: NotRequired[str]


class Ack(TypedDict):
    """It covers events up to its `severity`. With no `subject`, it covers all of its kind."""

    id: int
    asset: str
    kind: str
    subject: str | None
    severity: str
    who: str
    made: str
    until: str | None
    note: str
    ended: str | None
    ended_by: str | None


class TurbineDetail(TypedDict):
    """A turbine in one monitored spec. `revision` changes whenever its figures may have."""

    spec: str
    verdict: str
    reasons: list[str]
    last: ShownTime | None
    time_unit: str | None
    stale: bool
    events: list[Event]
    forecast: Forecast | None
    maintenance: list[str]
    acks: list[Ack]
    acknowledged: int  # the number of open events and conditions that are acknowledged
    unacknowledged: int
    warnings: list[str]
    revision: str


class TurbineStatus(TypedDict):
    """A turbine across all monitored specs."""

    asset: str
    verdict: str
    reasons: list[str]
    specs: list[str]
    details: NotRequired[list[TurbineDetail]]


class MonitoredSpec(TypedDict):
    """A spec, and the `run` that holds its history, if it has one."""

    name: str
    run: int | None
    status: str
    error: str | None
    finished: str | None
    simulated: bool
    # With the details. `advice` is by detector and kind of event, and `warnings` are those about no one turbine.
    now: NotRequired[str | None]
    signal: NotRequired[str]
    advice: NotRequired[dict[str, dict[str, str]]]
    warnings: NotRequired[list[str]]
    revision: NotRequired[str]


class SiteDocument(TypedDict):
    format: int
    finished: str | None
    assets: list[TurbineStatus]
    runs: list[MonitoredSpec]
    recent: NotRequired[list[News]]  # with the details: the news of the last week, latest first
    # From `monitor`.
    news: NotRequired[list[News]]
    recomputed: NotRequired[list[Recomputed]]
    notes: NotRequired[list[str]]
    warnings: NotRequired[list[str]]
    errors: NotRequired[list[str]]
