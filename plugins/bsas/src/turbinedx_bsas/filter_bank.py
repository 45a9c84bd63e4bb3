"""Fault detection and isolation by a bank of filters (section III-C)."""

from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, ClassVar, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from turbinedx.plugin import (
    AssetDetector,
    Baseline,
    Context,
    Example,
    Figure,
    Filter,
    InputError,
    Period,
    Review,
    RowCount,
    StateModel,
    Table,
    setting,
)
from turbinedx_bsas.bank_report import bank_figures, bank_metrics
from turbinedx_bsas.dfig import Dfig
from turbinedx_bsas.estimated_bank import EstimatedBankState, EstimatedSizeBank
from turbinedx_bsas.fixed_bank import WARM_UP_WINDOWS, FixedBankState, FixedSizeBank
from turbinedx_bsas.labels import FaultPeriod, read_labels
from turbinedx_bsas.presets import TWO_MEGAWATTS
from turbinedx_bsas.simulate import SimulateDfig

MAX_ROWS = 10_000_000
LONGEST_WINDOW = 50  # by default
BankState = EstimatedBankState | FixedBankState


class FilterBank(AssetDetector):
    """Detects a fault in a filter's residual, and names it by the fault mode that explains it.

    The residual is the observation less its prediction, in standard deviations, as an RMS over a window of rows.
    It is near 1 while the model is right. When it passes the threshold, an alarm is raised. The alarm takes a mode's
    name once that mode leaves only noise and all the others are ruled out. Until then its kind is unknown. It ends
    when the healthy model fits again.

    With the model dfig and the filter kalman, the baseline also gives the voltages' noise and refines the parameters,
    each mode estimates its size, and the resistances may follow the temperature. Other filters and models run the
    paper's bank, with one filter for each mode at a fixed size.

    With labels, or a simulation's `true_fault`, it reports the missed and false alarm rates of its events over
    the rows after training.
    """

    name = "filter-bank"
    event_advice: ClassVar[Mapping[str, str]] = {
        "rotor-short": (
            "First check the speed signal and the rotor's voltage sensors, whose faults look the "
            "same. Then measure the rotor winding's resistance and insulation."
        ),
        "sensor-gain": "Compare the current sensors with a clamp meter, and check their scaling.",
        "one-phase-gain": "Compare each phase's current sensor with a clamp meter.",
        "sensor-bias": "Check that the current sensors of the rotor and the stator read zero with no current.",
        "one-phase-bias": "Check that each phase's current sensor reads zero with no current.",
        "unknown": (
            "The data no longer fits the model, and fits no known fault. Check the model's "
            "parameters, the speed signal and the sensors, and then the machine."
        ),
    }
    state_version = 2

    model: StateModel = setting(..., "The healthy model, which lists the fault modes")
    filter: Filter = setting(..., "The filter to run for each mode")
    sizes: Literal["estimated", "fixed"] | None = setting(
        None,
        "Whether each fault mode estimates its size, or has the model's. By default it is estimated where it can be: "
        "with the model dfig, the filter kalman and the threshold healthy",
    )
    threshold: Literal["healthy", "balanced"] | Annotated[float, Field(gt=1)] = setting(
        "healthy",
        "A fixed number over 1; or healthy, to set it from a healthy baseline; or balanced, to make missed and false "
        "alarms equally common in a labelled baseline",
    )
    baseline: Annotated[RowCount, Field(ge=20, le=MAX_ROWS)] | Period = setting(
        1000,
        "The period that sets the threshold and is not judged: opening rows, a duration or dates. "
        "A fixed threshold waits only four windows",
    )
    window: int | None = setting(
        None,
        "Rows over which evidence is gathered; by default a twentieth of the baseline's rows, from 5 to 50, "
        "or 50 if the baseline is given by time",
        ge=1,
    )
    labels: str | list[FaultPeriod] | None = setting(
        None, "When a fault was present: a column that is 0 in health, or a list of periods with a start and an end"
    )

    @model_validator(mode="after")
    def _check(self) -> Self:
        modes = self.model.fault_modes()
        if not modes:
            raise InputError(f'"{self.model.name}" lists no fault modes. Choose one that does, such as dfig.', "model")
        for model in (self.model, *modes.values()):
            self.filter.check_model(model)
        if self.sizes == "estimated" and not self._can_estimate:
            raise InputError(
                "can be estimated only with the model dfig, the filter kalman and the threshold healthy. "
                "Use those, or set it to fixed.",
                "sizes",
            )
        if self.threshold == "balanced" and not self.labels:
            raise InputError("balanced needs labels. Give a column, or the periods of fault, in labels.", "threshold")
        if (
            isinstance(self.threshold, str)
            and isinstance(self.baseline, int)
            and self.baseline < WARM_UP_WINDOWS * self._window
        ):
            min_rows = WARM_UP_WINDOWS * self._window
            raise InputError(
                f"must span {WARM_UP_WINDOWS} windows. Give {min_rows} rows, or a shorter window.", "baseline"
            )
        return self

    @classmethod
    def example(cls, folder: Path) -> Example:
        fault = {"fault": "sensor-bias", "onset": 0.024, "fault_end": 0.04}
        source = SimulateDfig.model_validate({"model": Dfig(**TWO_MEGAWATTS), "duration": 0.06, **fault})
        table = next(source.tables(Context()))[1].without_truth()
        # The bootstrap filter is another plugin's, and this plugin may be installed alone.
        method = {"use": "bsas", "particles": 30, "search_budget": 0, "resampler": "genetic"}
        return Example(
            {"model": {"use": "dfig", **TWO_MEGAWATTS}, "filter": method, "baseline": 100, "window": 10}, table
        )

    @property
    def _window(self) -> int:
        usual = self.baseline // 20 if isinstance(self.baseline, int) else LONGEST_WINDOW
        return self.window or min(max(usual, 5), LONGEST_WINDOW)

    @property
    def _can_estimate(self) -> bool:
        # A subclass may have equations or modes of its own.
        return type(self.model) is Dfig and self.filter.name == "kalman" and self.threshold == "healthy"

    @property
    def _bank(self) -> Any:
        """An `EstimatedSizeBank` or a `FixedSizeBank`. Each takes its own kind of state."""
        if isinstance(self.model, Dfig) and self._can_estimate and self.sizes != "fixed":
            return EstimatedSizeBank(self.model, self._window)
        return FixedSizeBank(self.model, self.filter, self._window, self.threshold, self.labels)

    def start(self, context: Context) -> BankState:
        if not self.filter.exact:
            context.warn(
                f'the filter "{self.filter.name}" is not exact, and may follow a faint fault so well that no alarm is '
                "raised. Confirm its silence with an exact one, such as kalman or bootstrap."
            )
        period = self.baseline if isinstance(self.threshold, str) else WARM_UP_WINDOWS * self._window
        return self._bank.start(Baseline(period, (WARM_UP_WINDOWS - 1) * self._window, MAX_ROWS, count_gaps=True))

    def step(self, state: BankState, table: Table, context: Context) -> tuple[BankState, Table]:
        observations, inputs = self.model.read(table, None)
        has_observation, has_inputs = (np.asarray(np.isfinite(values).all(axis=1)) for values in (observations, inputs))
        context.count("rows lack an input of the model, and are not judged", int((~has_inputs).sum()))
        context.count("rows have no observation, and are not judged", int((has_inputs & ~has_observation).sum()))
        statistics = self._bank.step(state, table, observations, inputs, context)
        leading_columns = {
            "residual": statistics["residual"],
            "threshold": statistics["threshold"],
            "training": np.isnan(statistics["threshold"]),
        }
        return state, table.keep().add(leading_columns | statistics)

    def undecided(self, state: BankState) -> str | None:
        if not state.limits:
            return state.baseline.status
        if state.unusable_rows >= self._window:
            return f"the latest {state.unusable_rows:,} rows lack usable values, and give no residual"
        return self._bank.undecided(state)

    def metrics(self, review: Review) -> dict[str, float]:
        state: BankState = review.state
        return bank_metrics(review, state.limits, read_labels(review.features, self.labels)) | self._bank.metrics(state)

    def figures(self, review: Review) -> list[Figure]:
        state: BankState = review.state
        return bank_figures(review, state.limits, read_labels(review.features, self.labels))
