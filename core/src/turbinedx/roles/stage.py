"""What feature extractors and detectors share: running state, metrics and figures."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, ClassVar

from turbinedx.data.figure import Figure
from turbinedx.data.table import Table
from turbinedx.roles.component import Component
from turbinedx.roles.context import Context, RaisedEvent

WHOLE_FARM = "whole farm"  # the asset of a farm-wide stage's event that most turbines show at once


@dataclass(frozen=True)
class Review:
    """An asset's whole history, for a stage's metrics and figures. Read it only.

    features    the asset's features, with any truth columns, and without arrays
    statistics  what this detector returned for all rows; empty for a feature extractor
    sample      up to about 100 evenly spread rows of `features`, and the last, with their arrays
    events      this stage's events, as `Context.events` gives them
    """

    state: Any
    features: Table
    statistics: Table
    sample: Table
    events: list[RaisedEvent]


@dataclass(frozen=True)
class FarmReview:
    """A farm-wide stage's whole history: `tables` is all that it returned, by asset, without arrays."""

    state: Any
    tables: Mapping[str, Table]
    events: list[RaisedEvent]


class Stage(Component):
    """A component that sees an asset's data in batches, in time order.

    Results must be exactly the same however the data is cut into batches, and what is reported for a row
    must use no later row. `step` may update `state` in place, and must leave its data unchanged.
    At maintenance the core calls `start` again, unless the stage reads waveforms.
    The state is a `RunningState` or a dict, which is why these methods take `Any`. Annotate your own class.
    """

    def start(self, context: Context) -> Any:
        """The state before any data."""
        return {}

    def undecided(self, state: Any) -> str | None:
        """Why silence does not now mean health, as in "learning its baseline (40 of 100 rows)"."""
        return None

    def metrics(self, review: Review) -> dict[str, float]:
        """Figures of merit. Give NaN for one that is undefined this time."""
        return {}

    def figures(self, review: Review) -> list[Figure]:
        return []


class FarmStage(Component):
    """A component that sees all assets together, under the same rules as a `Stage`.

    A batch holds each asset's new rows. An asset may be absent from it, or lag behind the others. If a row
    falls in a period that is already reported, raise `InputError` and say that it arrived late.

    A stage that starts an asset again at the times of `context.maintenance` sets `renews`, or the user is warned.
    """

    renews: ClassVar[bool] = False

    def start(self, context: Context) -> Any:
        """The state before any data."""
        return {}

    def undecided(self, state: Any) -> dict[str, str]:
        """By asset, why silence does not now mean health."""
        return {}

    def made_of(self, state: Any) -> dict[str, list[str]]:
        """The turbines in each asset that this stage forms, such as a pair. Its data stops when that of any does."""
        return {}

    def look_ahead(self, state: Any, context: Context) -> None:
        """Judge the rows that wait for a late asset, as far as that can be done without it.

        It works on copies. Their events and `undecided` are reported, and the next batch goes on from the originals.
        """

    def metrics(self, review: FarmReview) -> dict[str, float]:
        return {}

    def figures(self, review: FarmReview) -> list[Figure]:
        return []
