"""The options, the stored history and the result of one part of a run."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from turbinedx.data.documents import Asset, Chart, Event, Forecast, Metric
from turbinedx.plugin import Context, Floats, InputError, Table, TurbinedxError

Series = dict[tuple[str, str], Table]  # by asset and name: "features", "estimates", or a detector's key


@dataclass(frozen=True)
class RunMode:
    """How to run.

    growing        the input may still be being written
    resumable      give each part's state, to be stored
    figures        describe figures
    detail         also compute the metrics that are costly or vary from run to run
    cloud_row      with `detail`: keep the particle cloud of this row
    features_only  stop after the features, and return them for later passes
    conclude       give events, forecasts and the rest. Without it, a result has only its state and its new rows.
    include_idle   also run the parts that have no new data
    model_only     give just the model's own forecasts, without the detectors, `forecast.learnt` or `forecast.horizon`
    forecast_at    by asset, the rows to forecast at, in place of the spec's
    """

    growing: bool = False
    resumable: bool = False
    figures: bool = True
    detail: bool = False
    cloud_row: int | None = None
    features_only: bool = False
    conclude: bool = True
    include_idle: bool = False
    model_only: bool = False
    forecast_at: Mapping[str, Sequence[int]] | None = None


@dataclass
class Result:
    """One part of a run: the source, an asset, or a farm-wide stage. `key` names it from run to run.

    `series` holds only new rows. Everything else covers the part's whole history, and replaces what is stored.
    `assets` describes each asset that it reports on: its `rows`, `last` time and `undecided` reasons.
    """

    key: str
    asset: str = ""
    state: bytes | None = None
    series: Series = field(default_factory=dict)
    revised: Series = field(default_factory=dict)  # whole series that later rows change
    assets: dict[str, Asset] = field(default_factory=dict)
    events: list[Event] = field(default_factory=list)
    forecasts: list[Forecast] = field(default_factory=list)
    metrics: list[Metric] = field(default_factory=list)
    charts: list[Chart] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    inputs: dict[str, str] = field(default_factory=dict)
    error: str | None = None
    bad_input: bool = False
    fresh: bool = True  # false if there was nothing new, so that there is nothing to store
    recomputed: str = ""  # why it was computed again from its first row; `series` then replaces the stored rows
    seeded: bool = False  # whether the result depends on the seed
    read: set[str] = field(default_factory=set)  # the columns that its stages used; see `noting_reads`
    onward: dict[str, Table] = field(default_factory=dict)  # new rows for a later stage
    cloud: Floats | None = None

    def exception(self, more: str = "") -> TurbinedxError:
        """This part's failure, to raise."""
        return (InputError if self.bad_input else TurbinedxError)(f"{self.error}{more}")

    def take_log(self, context: Context, *prefix: str) -> None:
        """Add the warnings, notes and inputs of a stage's context. Each message starts with the `prefix` words."""
        start = "".join(f"{word}: " for word in prefix if word)
        self.warnings += [start + message for message in context.warnings]
        self.notes += [start + message for message in context.notes]
        self.inputs |= context.inputs
        self.seeded |= context.save().get("seeded", False)


class RunHistory:
    """What earlier runs stored. This base class is that of a first run, which has nothing."""

    def parts(self) -> list[str]:
        """The parts that have a state."""
        return []

    def state(self, key: str) -> bytes | None:
        return None

    def series(self, key: str) -> Series:
        return {}
