"""The bank whose fault modes estimate their sizes, at work on one asset, a block of rows at a time."""

import math
from dataclasses import field

from turbinedx.plugin import Context, Floats, RunningState
from turbinedx_bsas.dfig import Dfig
from turbinedx_bsas.findings import Finding, Misfit, NamedEvent, resistance_finding
from turbinedx_bsas.flux import ERROR, RPM, TIME, Flux, filter_block, wild_rows
from turbinedx_bsas.glitches import MOST_GLITCHES, WILD, Glitches
from turbinedx_bsas.healthy import Evidence, Healthy, residual_of
from turbinedx_bsas.naming import SETTLING, UNKNOWN
from turbinedx_bsas.rates import MODE_PREFIX, RESISTANCE
from turbinedx_bsas.resistance import Resistance
from turbinedx_bsas.sensors import MODES, describe
from turbinedx_bsas.speed import SpeedSignal
from turbinedx_bsas.thresholds import Limits

ANGLE_LOST_S = 0.1  # after a gap of this length, the speed no longer gives the rotor's angle
WINDINGS = ("stator", "rotor")
STATISTICS = ("residual", "size", RESISTANCE, *(MODE_PREFIX + kind for kind in MODES))


class Judge(RunningState):
    """What the baseline gave, and what has happened since."""

    limits: Limits
    windings: dict[str, Resistance]
    trusted: bool = True  # whether the baseline fitted the settings. If not, its resistances mean nothing.
    misfit: Misfit | None = None
    event: NamedEvent | None = None


class Estimates(RunningState):
    healthy: Healthy
    flux: Flux | None = None
    recent: list[Evidence] = field(default_factory=list)  # the latest window
    blocks: int = 0
    blind: int = 0  # rows since a block last gave evidence
    glitches: Glitches = field(default_factory=Glitches)
    speed: SpeedSignal = field(default_factory=SpeedSignal)
    angle_lost: bool = False
    judge: Judge | None = None  # until it is set, no alarm is raised
    statistics: dict[str, float] = field(default_factory=dict)  # of the latest block


class Estimating:
    """It keeps `state` up to date. `window` is in blocks."""

    def __init__(self, model: Dfig, window: int, state: Estimates, context: Context) -> None:
        self.model, self.window, self.state, self.context = model, window, state, context

    def step(self, block: Floats, row: int) -> bool:
        """Take in a block that ends at this row. False if it is left out as a glitch."""
        state, judge, time = self.state, self.state.judge, float(block[-1, TIME])
        if state.flux is None:
            state.flux, block = Flux(block[0].copy(), 0.0), block[1:]
            if not len(block):
                return True
        gap, state.blocks = time - state.flux.last[TIME], state.blocks + 1
        flux, equations = filter_block(state.healthy.machine, state.healthy.noise, state.flux, block)
        evidence = None if equations is None else state.healthy.weigh(equations, flux.last)
        if state.flux.integrals is not None and self._is_glitch(evidence, state.flux.last, block):
            return False
        state.speed.follow(time, gap > ANGLE_LOST_S, state.flux.last[RPM], block[:, RPM])
        state.flux = flux
        state.angle_lost |= bool(gap > ANGLE_LOST_S)
        for resistance in judge.windings.values() if judge else ():
            resistance.wait(gap)
        if evidence:
            state.blind = 0
            state.recent = [*state.recent, evidence][-self.window :]
            state.statistics = {"residual": residual_of(state.recent) if len(state.recent) == self.window else math.nan}
            if judge:
                self._judge(judge, evidence, row, time)
        return True

    def _is_glitch(self, evidence: Evidence | None, last: Floats, block: Floats) -> bool:
        """There is no evidence after a long gap, or a reading so wild that the filter must start again."""
        state, energy = self.state, residual_of([evidence]) ** 2 if evidence else math.inf
        if state.judge and state.judge.misfit:
            return False
        if energy > WILD**2:
            wild = wild_rows(state.healthy.machine, state.healthy.noise, last, block).sum()
            if wild > MOST_GLITCHES or not (evidence or wild):
                return False
        usual = residual_of(state.recent) ** 2 if state.recent else 0.0
        return state.glitches.forgives(energy, usual, state.blocks, self.window, self.context)

    def _judge(self, judge: Judge, evidence: Evidence, row: int, time: float) -> None:
        statistics, finding = self.state.statistics, None
        if judge.misfit:
            finding = self._follow(judge, judge.misfit, evidence)
        elif statistics["residual"] > judge.limits.threshold:
            self._restart(judge)
            self.state.glitches.suspects = 0
            threshold = f"{judge.limits.threshold:.3g}"
            finding = Finding(
                UNKNOWN, f"the residual passed its threshold of {threshold}, and no fault mode explains it"
            )
        fits = not judge.misfit or (not judge.misfit.named and statistics["residual"] <= judge.limits.clear)
        if self.state.speed.stepwise:
            for resistance in judge.windings.values():
                resistance.shift, resistance.start = None, resistance.count
        elif fits and judge.trusted:
            # A search for steps costs much, and only the rotor's must be prompt.
            for (winding, resistance), sums in zip(judge.windings.items(), evidence.resistances, strict=True):
                resistance.add(sums, every=2 if winding == "rotor" else SETTLING * self.window)
            statistics[RESISTANCE] = judge.windings["rotor"].latest(SETTLING * self.window)
        shifted = next((winding for winding in reversed(WINDINGS) if judge.windings[winding].shift), None)
        if shifted and not judge.misfit:
            finding = resistance_finding(shifted, judge.windings[shifted])
        if finding:
            judge.event, statistics["size"] = judge.event or NamedEvent(), finding.size
            judge.event.hold(finding, row, time, self.window, self.context)
        elif judge.event and not (shifted or judge.misfit):
            judge.event.episode.end(self.context)
            judge.event = None

    def _restart(self, judge: Judge, baffled: bool = False) -> None:
        """A change has bent the filter's belief, so the modes are judged on what comes after it."""
        assert self.state.flux is not None
        self.state.flux = self.state.flux.restarted()
        judge.misfit = Misfit(baffled, first=judge.misfit.first if judge.misfit else None)

    def _follow(self, judge: Judge, misfit: Misfit, evidence: Evidence) -> Finding | None:
        """Fit the sensors' modes. Gives a finding if this block shows the fault."""
        limits, recent = judge.limits, self.state.recent
        misfit.add(evidence, limits, self.window)
        self.state.statistics |= {MODE_PREFIX + kind: residual for kind, residual in misfit.residuals.items()}
        if misfit.mended(limits, self.window):
            judge.misfit = None
            return None
        if misfit.named:
            fit = misfit.fits[misfit.named]
            left = [fit.misfit(block.products) for block in recent]
            if sum(left) > limits.threshold**2 * sum(block.freedom for block in recent):
                self._restart(judge)
            elif left[-1] < evidence.products[ERROR, ERROR]:
                return Finding(misfit.named, self._describe(misfit.named, misfit), fit.size)
            return None
        explained = misfit.explained
        if not explained and misfit.age >= 2 * self.window:
            self._restart(judge, baffled=True)
        if residual_of([evidence]) <= limits.threshold:
            return None
        modes = "more than one fault mode" if explained else "no fault mode"
        message = f"the residual is {misfit.residual():.3g} times the noise, and {modes} explains it"
        return Finding(None if explained else UNKNOWN, message)

    def _describe(self, kind: str, misfit: Misfit) -> str:
        angle = "measured" if self.model.rotor_angle else "lost" if self.state.angle_lost else "counted"
        rivals = [other for other in misfit.standing if other != kind]
        return (
            f"{describe(kind, misfit.fits[kind], 'pu' if self.model.per_unit else 'A', angle)}; the residual is "
            f"{misfit.residuals[kind]:.2g} times the noise under this fault, and {misfit.residual():.3g} if healthy"
        ) + (f"; at this speed {' or '.join(rivals)} would look the same" if rivals else "")
