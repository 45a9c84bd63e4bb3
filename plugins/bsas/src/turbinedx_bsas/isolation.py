"""Fault detection and isolation with fixed sizes, for one asset, one row at a time."""

import math
from dataclasses import field

from turbinedx.plugin import Context, Row, RunningState, renamed
from turbinedx_bsas.alarm import FixedBankAlarm
from turbinedx_bsas.glitches import GlitchDetector
from turbinedx_bsas.residuals import HEALTHY, ModeFilters, ModeFilterState
from turbinedx_bsas.thresholds import ResidualLimits

# Once a fault is named, the other modes' filters stop after so many windows. They restart when it no longer fits.
OTHER_MODES_WINDOWS = 100


@renamed(lanes="mode_states")
class IsolationState(RunningState):
    mode_states: dict[str, ModeFilterState] = field(default_factory=dict)
    opening: list[Row] = field(default_factory=list)  # kept until the model has enough of them
    limits: ResidualLimits | None = None  # until they are set, no alarm is raised
    alarm: FixedBankAlarm | None = None
    glitches: GlitchDetector = field(default_factory=GlitchDetector)


class FaultIsolation:
    """Runs the healthy filter until it shows a fault, and then every mode's. It keeps `state` up to date."""

    def __init__(self, bank: ModeFilters, state: IsolationState, context: Context) -> None:
        self.bank, self.state, self.context = bank, state, context
        self.no_residuals = [math.nan] * len(bank.models)

    def step(self, row: Row) -> list[float]:
        """The residual of the healthy model and of each mode, with NaN for those that have none at this row."""
        if not self.bank.mode_states:
            return self._collect_opening(row)
        return self._isolate(row, self.state.alarm) if self.state.alarm else self._detect(row)

    def _collect_opening(self, row: Row) -> list[float]:
        opening = self.state.opening
        if opening or row.observation is not None:
            opening.append(row)
        if sum(row.observation is not None for row in opening) >= max(1, self.bank.models[HEALTHY].opening_rows):
            self.bank.begin(opening)
            opening.clear()
        return self.no_residuals

    def _detect(self, row: Row) -> list[float]:
        bank, before = self.bank, self.bank.mode_states[HEALTHY].filter
        filtered = bank.attempt(HEALTHY, row)
        if row.observation is not None and self._is_glitch(filtered.energy, row.number):
            filtered = bank.attempt(HEALTHY, row._replace(observation=None))
        bank.accept(HEALTHY, filtered)
        if math.isnan(filtered.energy):
            return self.no_residuals
        residual = bank.residual(HEALTHY)
        if (limits := self.state.limits) and residual > limits.threshold:
            self.state.alarm = FixedBankAlarm.raised(row, limits, bank.window, self.context)
            self.state.glitches.suspects = 0
            bank.fork(HEALTHY, before, row)
            for kind in bank.modes:
                bank.accept(kind, bank.attempt(kind, row))
        return [residual, *self.no_residuals[1:]]

    def _is_glitch(self, energy: float, number: int) -> bool:
        energies = self.bank.mode_states[HEALTHY].energies
        usual = sum(energies) / max(len(energies), 1)
        return self.state.glitches.is_glitch(energy, usual, number, self.bank.window, self.context)

    def _isolate(self, row: Row, alarm: FixedBankAlarm) -> list[float]:
        bank, limits = self.bank, self.state.limits
        assert limits is not None
        named_mode = None if alarm.fitting_since is None else alarm.named
        if named_mode and alarm.fitting_since is not None:
            before = bank.mode_states[named_mode].filter
            bank.accept(named_mode, bank.attempt(named_mode, row))
            if bank.residual(named_mode) > limits.ruled_out:
                alarm.fitting_since = None
                bank.fork(named_mode, before, row)
            elif row.number - alarm.fitting_since > OTHER_MODES_WINDOWS * bank.window:
                bank.stop_modes(but=named_mode)
        for kind in bank.models:
            if kind != named_mode and bank.mode_states[kind].filter is not None:
                bank.accept(kind, bank.attempt(kind, row))
        if row.observation is None:
            return self.no_residuals
        healthy, modes = bank.residual(HEALTHY), {kind: bank.residual(kind) for kind in bank.modes}
        # A window still holds a fault that has cleared, so its latest fifth must show the fault too.
        in_fault = min(healthy, bank.residual(HEALTHY, math.ceil(bank.window / 5))) > limits.threshold
        alarm.follow(row, healthy, modes, in_fault, limits, bank.window, self.context)
        if not alarm.episode.open:
            self.state.alarm = None
            bank.stop_modes()
        return [healthy, *modes.values()]
