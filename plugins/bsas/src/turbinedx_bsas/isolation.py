"""The bank of fixed sizes at work on one asset, a row at a time."""

import math
from dataclasses import field

from turbinedx.plugin import Context, Row, RunningState
from turbinedx_bsas.glitches import Glitches
from turbinedx_bsas.naming import Alarm
from turbinedx_bsas.residuals import HEALTHY, Bank, Lane
from turbinedx_bsas.thresholds import Limits

# Windows after which a named fault's rivals rest. They start again as soon as it no longer fits.
RIVALS_RUN = 100


class IsolationState(RunningState):
    lanes: dict[str, Lane] = field(default_factory=dict)
    opening: list[Row] = field(default_factory=list)  # kept until the model has enough of them
    limits: Limits | None = None  # until they are set, no alarm is raised
    alarm: Alarm | None = None
    glitches: Glitches = field(default_factory=Glitches)


class Isolation:
    """Runs the healthy filter until it shows a fault, and then every mode's. It keeps `state` up to date."""

    def __init__(self, bank: Bank, state: IsolationState, context: Context) -> None:
        self.bank, self.state, self.context = bank, state, context
        self.unjudged = [math.nan] * len(bank.models)

    def step(self, row: Row) -> list[float]:
        """The residual of the healthy model and of each mode, with NaN for those that have none at this row."""
        if not self.bank.lanes:
            return self._open(row)
        return self._isolate(row, self.state.alarm) if self.state.alarm else self._detect(row)

    def _open(self, row: Row) -> list[float]:
        opening = self.state.opening
        if opening or row.observation is not None:
            opening.append(row)
        if sum(row.observation is not None for row in opening) >= max(1, self.bank.models[HEALTHY].opening_rows):
            self.bank.begin(opening)
            opening.clear()
        return self.unjudged

    def _detect(self, row: Row) -> list[float]:
        bank, before = self.bank, self.bank.lanes[HEALTHY].filter
        trial = bank.attempt(HEALTHY, row)
        if row.observation is not None and self._glitch(trial.energy, row.number):
            trial = bank.attempt(HEALTHY, row._replace(observation=None))
        bank.accept(HEALTHY, trial)
        if math.isnan(trial.energy):
            return self.unjudged
        residual = bank.residual(HEALTHY)
        if (limits := self.state.limits) and residual > limits.threshold:
            self.state.alarm = Alarm.raised(row, limits, bank.window, self.context)
            self.state.glitches.suspects = 0
            bank.fork(HEALTHY, before, row)
            for kind in bank.modes:
                bank.accept(kind, bank.attempt(kind, row))
        return [residual, *self.unjudged[1:]]

    def _glitch(self, energy: float, number: int) -> bool:
        energies = self.bank.lanes[HEALTHY].energies
        usual = sum(energies) / max(len(energies), 1)
        return self.state.glitches.forgives(energy, usual, number, self.bank.window, self.context)

    def _isolate(self, row: Row, alarm: Alarm) -> list[float]:
        bank, limits = self.bank, self.state.limits
        assert limits is not None
        leader = None if alarm.fitting_since is None else alarm.named
        if leader and alarm.fitting_since is not None:
            before = bank.lanes[leader].filter
            bank.accept(leader, bank.attempt(leader, row))
            if bank.residual(leader) > limits.ruled_out:
                alarm.fitting_since = None
                bank.fork(leader, before, row)
            elif row.number - alarm.fitting_since > RIVALS_RUN * bank.window:
                bank.stop_modes(but=leader)
        for kind in bank.models:
            if kind != leader and bank.lanes[kind].filter is not None:
                bank.accept(kind, bank.attempt(kind, row))
        if row.observation is None:
            return self.unjudged
        healthy, modes = bank.residual(HEALTHY), {kind: bank.residual(kind) for kind in bank.modes}
        # A window remembers a fault that has cleared, so its latest fifth must show the fault too.
        in_fault = min(healthy, bank.residual(HEALTHY, math.ceil(bank.window / 5))) > limits.threshold
        alarm.follow(row, healthy, modes, in_fault, limits, bank.window, self.context)
        if not alarm.episode.open:
            self.state.alarm = None
            bank.stop_modes()
        return [healthy, *modes.values()]
