"""The filter bank at work on one asset, a row at a time."""

import math

from turbinedx.plugin import Context, Row, State
from turbinedx_bsas.episode import follow, open_episode
from turbinedx_bsas.residuals import HEALTHY, Bank
from turbinedx_bsas.thresholds import Limits

# A row is wild when its residual is this many times the usual. Up to two in a window are taken for glitches, and
# kept from the filter, since one would otherwise lift a whole window over the threshold.
WILD = 5.0
MOST_GLITCHES = 2
# Windows after which a named fault's rivals rest. They start again as soon as it no longer fits.
RIVALS_RUN = 100


def new_watch() -> State:
    """The state before any row.

    glitches  the rows lately kept from the filter, of which the last `suspects` may yet be the start of a fault
    """
    return {"lanes": {}, "opening": [], "limits": None, "episode": None, "glitches": [], "suspects": 0}


class Watch:
    def __init__(self, bank: Bank, state: State, context: Context) -> None:
        self.bank, self.state, self.context = bank, state, context
        self.limits = Limits(*state["limits"]) if state["limits"] else None
        self.unjudged = [math.nan] * len(bank.models)

    def set_limits(self, limits: Limits) -> None:
        self.limits = self.state["limits"] = limits

    def step(self, row: Row) -> list[float]:
        """The residual of the healthy model and of each mode, with NaN for those that have none at this row."""
        if not self.bank.lanes:
            return self._open(row)
        return self._isolate(row) if self.state["episode"] else self._detect(row)

    def _open(self, row: Row) -> list[float]:
        opening = self.state["opening"]
        if opening or row.observation is not None:
            opening.append(row)
        rows = [Row(*row) for row in opening]
        if sum(row.observation is not None for row in rows) >= max(1, self.bank.models[HEALTHY].opening_rows):
            self.bank.begin(rows)
            opening.clear()
        return self.unjudged

    def _detect(self, row: Row) -> list[float]:
        bank, before = self.bank, self.bank.lanes[HEALTHY]["filter"]
        trial = bank.attempt(HEALTHY, row)
        if row.observation is not None and self._glitch(trial.energy, row.number):
            trial = bank.attempt(HEALTHY, row._replace(observation=None))
        bank.accept(HEALTHY, trial)
        if math.isnan(trial.energy):
            return self.unjudged
        residual = bank.residual(HEALTHY)
        if self.limits and residual > self.limits.threshold:
            self.state["episode"] = open_episode(row, self.limits, self.context)
            bank.fork(HEALTHY, before, row)
            for kind in bank.modes:
                bank.accept(kind, bank.attempt(kind, row))
        return [residual, *self.unjudged[1:]]

    def _glitch(self, energy: float, number: int) -> bool:
        state, energies = self.state, self.bank.lanes[HEALTHY]["energies"]
        if energy <= WILD**2 or energy * len(energies) < WILD**2 * sum(energies):
            self.context.count(
                "lone readings were far from the prediction, and left out as glitches", state["suspects"]
            )
            state["suspects"] = 0
            return False
        recent = [other for other in state["glitches"] if other >= number - max(self.bank.window, MOST_GLITCHES)]
        forgiven = len(recent) < MOST_GLITCHES
        state.update(glitches=recent + [number] * forgiven, suspects=state["suspects"] + 1 if forgiven else 0)
        return forgiven

    def _isolate(self, row: Row) -> list[float]:
        bank, episode, limits = self.bank, self.state["episode"], self.limits
        assert limits is not None
        leader = None if episode["fitting"] is None else episode["named"]
        if leader:
            before = bank.lanes[leader]["filter"]
            bank.accept(leader, bank.attempt(leader, row))
            if bank.residual(leader) > limits.ruled_out:
                episode["fitting"] = None
                bank.fork(leader, before, row)
            elif row.number - episode["fitting"] > RIVALS_RUN * bank.window:
                bank.stop_modes(but=leader)
        for kind in bank.models:
            if kind != leader and bank.lanes[kind]["filter"] is not None:
                bank.accept(kind, bank.attempt(kind, row))
        if row.observation is None:
            return self.unjudged
        healthy, modes = bank.residual(HEALTHY), {kind: bank.residual(kind) for kind in bank.modes}
        # A window remembers a fault that has cleared, so its latest fifth must show the fault too.
        in_fault = min(healthy, bank.residual(HEALTHY, math.ceil(bank.window / 5))) > limits.threshold
        if not follow(episode, row, healthy, modes, in_fault, limits, bank.window, self.context):
            self.state["episode"] = None
            bank.stop_modes()
        return [healthy, *modes.values()]
