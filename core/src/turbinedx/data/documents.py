"""The shape of a run's results, as `--json` prints them. docs/commands.md says what each key means."""

from typing import Any, NotRequired, TypedDict

from turbinedx.data.types import Floats

ShownTime = str | float  # ISO 8601, or a number where the data has no dates
JUDGING = ("run", "monitor")  # the kinds of run that give verdicts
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
    stage: NotRequired[str]  # until the names of two stages are told apart


class Asset(TypedDict, total=False):
    """Each part of a run gives the keys that it knows. A document has them all."""

    asset: str
    rows: int
    first: ShownTime | None
    last: ShownTime | None
    time_unit: str | None
    undecided: list[str]
    remark: str  # the model's, only where it describes the level's course
    onset: ShownTime  # of damage, where `track.smooth` dates it
    onset_row: int
    error: str | None
    verdict: str | None
    reasons: list[str]


class ComparisonRow(TypedDict, total=False):
    """One metric of one variant, or a variant that failed. In a document, a key with no value holds None."""

    settings: dict[str, Any]
    reference: bool
    metric: str
    mean: float
    low: float
    high: float
    repeats: int
    difference: float
    difference_low: float
    difference_high: float
    distinguishable: bool | None
    sd: float
    median: float
    p05: float
    p95: float
    skewed: bool
    standing: str | None
    against: dict[str, Any]
    paired: float
    paired_low: float
    paired_high: float
    error: str


class LifeSpan(TypedDict):
    asset: str
    censored: bool
    first_row: int
    onset_row: int | None
    end_row: int | None
    end: ShownTime | None


class Checkpoint(TypedDict):
    """A forecast beside the true life. The last three are shares of its distribution."""

    asset: str
    row: int
    time: ShownTime | None
    unit: str
    p05: float | None
    p50: float | None
    p95: float | None
    true_life: float
    scored: bool
    healthy: bool
    within_alpha: float
    within_band: float
    share_below: float


class Candidate(TypedDict):
    """A way to forecast, scored on lives that it had not seen. `learner` is None for the spec's own model."""

    learner: str | None
    loss: float | None
    coverage: float | None
    premature: float | None
    width: float | None  # the usual factor from the 5% point to the 95% point
    declined: float | None  # the share of checkpoints that it left to the default
    kept: bool
    outcome: str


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
    # From `compare`.
    rows: NotRequired[list[ComparisonRow]]
    reference: NotRequired[list[ComparisonRow]]
    keys: NotRequired[dict[str, str]]
    repeats: NotRequired[int]
    rank: NotRequired[str]
    tied: NotRequired[list[dict[str, Any]]]
    best: NotRequired[dict[str, Any] | None]
    compared: NotRequired[str | None]
    # From `evaluate`.
    lives: NotRequired[list[LifeSpan]]
    checkpoints: NotRequired[list[Checkpoint]]
    indicators: NotRequired[list[dict[str, Any]]]
    # From `fit`, by the keys as they were typed.
    fitted: NotRequired[dict[str, float]]
    intervals: NotRequired[dict[str, list[float | None]]]  # None where it is open, up to the bound
    log_likelihood: NotRequired[float]
    log_likelihood_sd: NotRequired[float]
    lines: NotRequired[list[str]]
    posterior: NotRequired[dict[str, Any]]
    # From `learn`, with `lives`. A run with `forecast.learnt` also has `expected_failures`.
    output: NotRequired[str]
    findings: NotRequired[list[str]]
    candidates: NotRequired[list[Candidate]]
    lifetimes: NotRequired[dict[str, Any]]
    expected_failures: NotRequired[list[Expected]]
    # From `monitor`: when it last `finished`, the time that it took as `now`, and the `spec` file.
    monitor: NotRequired[dict[str, Any]]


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


class Detail(TypedDict):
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
    acknowledged: int  # of what is open
    unacknowledged: int
    warnings: list[str]
    revision: str


class Standing(TypedDict):
    """A turbine across all monitored specs."""

    asset: str
    verdict: str
    reasons: list[str]
    specs: list[str]
    details: NotRequired[list[Detail]]


class Monitored(TypedDict):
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


class Recomputed(TypedDict):
    """`since` is None if it was from the first row."""

    spec: str
    assets: list[str]
    since: ShownTime | None
    reason: str


class SiteDocument(TypedDict):
    format: int
    finished: str | None
    assets: list[Standing]
    runs: list[Monitored]
    recent: NotRequired[list[News]]  # with the details: the news of the last week, latest first
    # From `monitor`.
    news: NotRequired[list[News]]
    recomputed: NotRequired[list[Recomputed]]
    notes: NotRequired[list[str]]
    warnings: NotRequired[list[str]]
    errors: NotRequired[list[str]]
