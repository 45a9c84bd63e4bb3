"""The keys that each study adds to a run's JSON. docs/commands.md says what they mean."""

from typing import Any, NotRequired, TypedDict

from turbinedx.results import Document, ShownTime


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
    """A forecast beside the true life. The last three keys are shares of the forecast's distribution."""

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


class StudyDocument(Document):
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
    # From `learn`, with `lives`.
    output: NotRequired[str]
    findings: NotRequired[list[str]]
    candidates: NotRequired[list[Candidate]]
    lifetimes: NotRequired[dict[str, Any]]
