"""The shape of a run's results, as `--json` prints them. docs/commands.md says what each key means."""

from typing import Any, NotRequired, TypedDict

from turbinedx.data.types import Floats

ShownTime = str | float  # ISO 8601, or a number where the data has no dates
RUN, MONITOR = "run", "monitor"  # the kinds of run that the core records. Only these give verdicts.
Chart = dict[str, Any]  # a figure as plain data; see `chart`


class Event(TypedDict):
    asset: str
    row: int
    time: ShownTime
    end: ShownTime | None
    detector: str
    kind: str
    title: str
    severity: str
    message: str
    latest: str | None
    start_s: float
    last_s: float
    subject: NotRequired[str]  # what it is about, such as a column. It is stored for `monitor`, and not shown.


class Chance(TypedDict):
    within: float
    chance: float | None


class Forecast(TypedDict):
    asset: str
    row: int
    time: ShownTime | None
    column: str
    unit: str
    p05: float | None
    p50: float | None
    p95: float | None
    beyond_horizon: float | None
    horizon: float | None
    condition: str
    threshold: float
    column_unit: str
    risk: float
    maintain_by: ShownTime | None
    chances: list[Chance]
    from_row: int | None
    provisional: bool
    method: str | None  # the learner, if it is learnt
    learnt_from: int | None  # so many lives that ended
    basis: str | None  # with `forecast.learnt`: what it was learnt from, or why it was not
    # For figures and scores only: the time in seconds, and the arrays of the `Outlook`. The store leaves them out.
    time_s: NotRequired[float]
    lives: NotRequired[Floats]
    offsets: NotRequired[Floats]
    mean: NotRequired[Floats]
    fan: NotRequired[Floats]


class Metric(TypedDict):
    asset: str
    name: str
    value: float
    stage: NotRequired[str]  # only until the name is made unique among the stages


class Asset(TypedDict, total=False):
    """Each part of a run gives the keys that it knows. A document has them all."""

    asset: str
    rows: int
    first: ShownTime | None
    last: ShownTime | None
    time_unit: str | None
    undecided: list[str]
    remark: str  # the model's, only where it describes how the level has behaved
    made_of: list[str]  # the turbines in an asset that a farm-wide stage forms, such as a pair
    onset: ShownTime  # of damage, where `track.smooth` dates it
    onset_row: int
    error: str | None
    verdict: str | None
    reasons: list[str]


class Expected(TypedDict):
    """Failures across a fleet within a period: their mean, and a count that is enough 19 times in 20."""

    within: float
    unit: str
    assets: int
    mean: float
    at_most: int


class Run(TypedDict):
    """A row of the table `runs`."""

    run: int
    name: str
    kind: str
    status: str
    started: str
    finished: str | None
    error: str | None
    seed: int
    simulated: bool
    spec: dict[str, Any]
    versions: dict[str, str]
    summary: dict[str, Any]


class Provenance(TypedDict):
    started: str
    finished: str | None
    seed: int
    versions: dict[str, str]
    spec: dict[str, Any]
    inputs: dict[str, str]


class Document(TypedDict):
    """A stored run. One that a plugin recorded also has the keys of its summary."""

    format: int
    run: int
    name: str
    kind: str
    status: str
    error: str | None
    simulated: bool
    warnings: list[str]
    notes: list[str]
    assets: list[Asset]
    events: list[Event]
    forecasts: list[Forecast]
    metrics: list[Metric]
    provenance: Provenance
    expected_failures: NotRequired[list[Expected]]  # with `forecast.learnt`
    # From `monitor`: when it last `finished`, the time that it took as `now`, and the `spec` file.
    monitor: NotRequired[dict[str, Any]]


class Recomputed(TypedDict):
    """Which assets of a history were recomputed, and why. `since` is None if it was from the first row."""

    spec: str
    assets: list[str]
    since: ShownTime | None
    reason: str
