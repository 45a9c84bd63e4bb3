"""The stages of a spec."""

from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from turbinedx.data.periods import Duration, Moment
from turbinedx.plugin import Detector, FeatureExtractor, Filter, Settings, Source, StateModel, TimeUnit, setting

DISPLAY_KEYS = ("expect_every", "notice", "signal")  # they change what `monitor` reports, and no result


class TrackSettings(Settings):
    """Follow a column with a state model and a filter."""

    column: str | Annotated[list[str], Field(min_length=1)] | None = setting(
        None, "The column to track, or several as a list, a group or a pattern; some models name their own"
    )
    model: StateModel = setting(..., "How the state moves")
    filter: Filter = setting(..., "How the state is estimated")
    maintenance: list[str] = setting([], "Times at which the part was renewed; tracking starts afresh at each")
    smooth: bool = setting(False, "Also estimate each row with hindsight, from the later rows too")


class ForecastSettings(Settings):
    """Remaining life until the tracked column reaches a threshold."""

    threshold: float = setting(..., "The level of the tracked column that ends a life")
    direction: Literal["auto", "rising", "falling"] = setting(
        "auto", "How the level reaches the threshold; auto takes the side on which the data starts"
    )
    unit: TimeUnit | None = setting(
        None, "Unit of every duration here and in the results; by default days, or the unit of a time column"
    )
    every: int | None = setting(None, "Forecast at every so many rows from 0, and at the last", ge=1)
    at: list[Annotated[int, Field(ge=0)]] | None = setting(None, "Forecast at these rows; by default the last")
    horizon: float | None = setting(None, "How far to look; by default ten times the history so far", gt=0)
    within: list[Annotated[float, Field(gt=0)]] | None = setting(
        None, "Periods for which to give the chance of reaching the threshold; 7, 30 and 90 if the unit is days"
    )
    risk: float = setting(0.05, "Accepted chance of reaching the threshold before maintenance", gt=0, lt=1)
    step: float | None = setting(None, "A fixed step for running forward; by default from the data's steps", gt=0)
    samples: int = setting(2000, "Number of futures drawn", ge=20, le=1_000_000)
    learnt: Path | None = setting(None, "A file that `turbinedx learn` wrote from the fleet's past lives")

    def rises_from(self, opening: float) -> bool:
        """Whether a life that opens at this level ends by rising to the threshold."""
        return opening <= self.threshold if self.direction == "auto" else self.direction == "rising"

    @model_validator(mode="after")
    def _one_schedule(self) -> Self:
        if self.every and self.at is not None:
            raise ValueError("has both every and at. Keep one.")
        return self


class Spec(Settings):
    """A turbinedx pipeline."""

    version: Literal[1] = setting(1, "The version of the spec format")
    name: str = setting("", "Names the run, and input that names no asset; by default the spec file's name")
    seed: int = setting(0, "Every random draw follows from it", ge=0, lt=2**62)
    simulated: bool = setting(False, "Label the results as simulated, for files that hold simulated data")
    source: Source = setting(..., "Where the data comes from")
    features: list[FeatureExtractor] = setting([], "Feature extractors, in order")
    detect: list[Detector] = setting([], "Detectors")
    track: TrackSettings | None = setting(None, "Tracking of one column")
    forecast: ForecastSettings | None = setting(None, "Remaining life")
    maintenance: list[Moment] = setting([], "Times at which baselines and tracking start again, and events end")
    expect_every: Duration | None = setting(
        None, "For `monitor`: how old the latest data may be; by default three usual steps, and at least two days"
    )
    notice: Duration = setting("30 d", 'For `monitor`: how long before a "maintain by" date to tell of it')
    signal: Literal["vibration", "current", "scada"] | None = setting(
        None, "For the dashboard: the column that shows this spec; by default from its name and its components"
    )
    assets: dict[str, dict[str, Any]] = setting({}, "Overrides for single assets, keyed as for --set")
