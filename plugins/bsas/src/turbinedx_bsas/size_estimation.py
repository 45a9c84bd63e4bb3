"""The filter bank with estimated sizes, for one asset: it takes a block of rows at a time, and raises the event."""

import math
from dataclasses import field

from turbinedx.plugin import Context, Floats, RunningState, renamed
from turbinedx_bsas.alarm import SETTLING_WINDOWS, UNKNOWN
from turbinedx_bsas.bank_report import MODE_PREFIX, RESISTANCE
from turbinedx_bsas.dfig import Dfig
from turbinedx_bsas.findings import FaultFinding, NamedFaultEvent, SensorDiagnosis, resistance_finding
from turbinedx_bsas.flux import ERROR, RPM, TIME, FluxFilterState, filter_block, outlier_rows
from turbinedx_bsas.glitches import MAX_GLITCHES, OUTLIER_RATIO, GlitchDetector
from turbinedx_bsas.healthy import BlockEvidence, HealthyDfig, residual_of
from turbinedx_bsas.resistance import ResistanceTracker
from turbinedx_bsas.sensors import MODES, describe
from turbinedx_bsas.speed import SpeedSignal
from turbinedx_bsas.thresholds import ResidualLimits

ANGLE_LOST_S = 0.1  # after a gap of this length, the speed no longer gives the rotor's angle
WINDINGS = ("stator", "rotor")
STATISTICS = ("residual", "size", RESISTANCE, *(MODE_PREFIX + kind for kind in MODES))


@renamed("turbinedx_bsas.estimating:Judge", misfit="diagnosis")
class DecisionState(RunningState):
    """The limits and the resistances that the baseline gave, and the fault that is being followed, if any."""

    limits: ResidualLimits
    windings: dict[str, ResistanceTracker]
    trusted: bool = True  # whether the baseline fitted the settings. If not, its resistances mean nothing.
    diagnosis: SensorDiagnosis | None = None
    event: NamedFaultEvent | None = None


@renamed("turbinedx_bsas.estimating:Estimates", blind="unusable_rows", judge="decision")
class SizeEstimatorState(RunningState):
    """What `SizeEstimator` carries from one block to the next."""

    healthy: HealthyDfig
    flux: FluxFilterState | None = None
    recent: list[BlockEvidence] = field(default_factory=list)  # the latest window
    blocks: int = 0
    unusable_rows: int = 0  # rows since a block last gave evidence
    glitches: GlitchDetector = field(default_factory=GlitchDetector)
    speed: SpeedSignal = field(default_factory=SpeedSignal)
    angle_lost: bool = False
    decision: DecisionState | None = None  # until it is set, no alarm is raised
    statistics: dict[str, float] = field(default_factory=dict)  # of the latest block


class SizeEstimator:
    """Filters each block and decides whether it shows a fault. It updates `state` in place. `window` is in blocks."""

    def __init__(self, model: Dfig, window: int, state: SizeEstimatorState, context: Context) -> None:
        self.model, self.window, self.state, self.context = model, window, state, context

    def step(self, block: Floats, row: int) -> bool:
        """Take in a block that ends at this row. False if it is left out as a glitch."""
        state, decision, time = self.state, self.state.decision, float(block[-1, TIME])
        if state.flux is None:
            state.flux, block = FluxFilterState(block[0].copy(), 0.0), block[1:]
            if not len(block):
                return True
        gap, state.blocks = time - state.flux.last[TIME], state.blocks + 1
        flux, equations = filter_block(state.healthy.machine, state.healthy.noise, state.flux, block)
        evidence = None if equations is None else state.healthy.block_evidence(equations, flux.last)
        if state.flux.integrals is not None and self._is_glitch(evidence, state.flux.last, block):
            return False
        state.speed.follow(time, gap > ANGLE_LOST_S, state.flux.last[RPM], block[:, RPM])
        state.flux = flux
        state.angle_lost |= bool(gap > ANGLE_LOST_S)
        for resistance in decision.windings.values() if decision else ():
            resistance.wait(gap)
        if evidence:
            state.unusable_rows = 0
            state.recent = [*state.recent, evidence][-self.window :]
            state.statistics = {"residual": residual_of(state.recent) if len(state.recent) == self.window else math.nan}
            if decision:
                self._decide(decision, evidence, row, time)
        return True

    def _is_glitch(self, evidence: BlockEvidence | None, last: Floats, block: Floats) -> bool:
        """Whether to leave this block out. There is no evidence after a long gap, or an extreme outlier.

        Either of those restarts the filter.
        """
        state, energy = self.state, residual_of([evidence]) ** 2 if evidence else math.inf
        if state.decision and state.decision.diagnosis:
            return False
        if energy > OUTLIER_RATIO**2:
            outliers = outlier_rows(state.healthy.machine, state.healthy.noise, last, block).sum()
            if outliers > MAX_GLITCHES or not (evidence or outliers):
                return False
        usual = residual_of(state.recent) ** 2 if state.recent else 0.0
        return state.glitches.is_glitch(energy, usual, state.blocks, self.window, self.context)

    def _decide(self, decision: DecisionState, evidence: BlockEvidence, row: int, time: float) -> None:
        """Look for a sensor fault and for a change of resistance, and raise, update or end the event."""
        statistics, finding = self.state.statistics, None
        if decision.diagnosis:
            finding = self._diagnose(decision, decision.diagnosis, evidence)
        elif statistics["residual"] > decision.limits.threshold:
            self._restart(decision)
            self.state.glitches.suspects = 0
            threshold = f"{decision.limits.threshold:.3g}"
            finding = FaultFinding(
                UNKNOWN, f"the residual passed its threshold of {threshold}, and no fault mode explains it"
            )
        fits = not decision.diagnosis or (
            not decision.diagnosis.named and statistics["residual"] <= decision.limits.clear
        )
        if self.state.speed.stepwise:
            for resistance in decision.windings.values():
                resistance.fault, resistance.start = None, resistance.count
        elif fits and decision.trusted:
            # A search for steps costs much, and only the rotor's must be prompt.
            for (winding, resistance), sums in zip(decision.windings.items(), evidence.resistances, strict=True):
                resistance.add(sums, every=2 if winding == "rotor" else SETTLING_WINDOWS * self.window)
            statistics[RESISTANCE] = decision.windings["rotor"].latest(SETTLING_WINDOWS * self.window)
        faulty_winding = next((winding for winding in reversed(WINDINGS) if decision.windings[winding].fault), None)
        if faulty_winding and not decision.diagnosis:
            finding = resistance_finding(faulty_winding, decision.windings[faulty_winding])
        if finding:
            decision.event, statistics["size"] = decision.event or NamedFaultEvent(), finding.size
            decision.event.hold(finding, row, time, self.window, self.context)
        elif decision.event and not (faulty_winding or decision.diagnosis):
            decision.event.episode.end(self.context)
            decision.event = None

    def _restart(self, decision: DecisionState, no_mode_fitted: bool = False) -> None:
        """Restart the filter, since a change has biased it. The modes are then fitted only to later blocks."""
        assert self.state.flux is not None
        self.state.flux = self.state.flux.restarted()
        named_fit = decision.diagnosis.named_fit if decision.diagnosis else None
        decision.diagnosis = SensorDiagnosis(no_mode_fitted, named_fit=named_fit)

    def _diagnose(
        self, decision: DecisionState, diagnosis: SensorDiagnosis, evidence: BlockEvidence
    ) -> FaultFinding | None:
        """Fit the sensors' fault modes. Returns a finding if this block shows the fault."""
        limits, recent = decision.limits, self.state.recent
        diagnosis.add(evidence, limits, self.window)
        self.state.statistics |= {MODE_PREFIX + kind: residual for kind, residual in diagnosis.residuals.items()}
        if diagnosis.has_cleared(limits, self.window):
            decision.diagnosis = None
            return None
        if diagnosis.named:
            fit = diagnosis.fits[diagnosis.named]
            remaining = [fit.chi_squared(block.products) for block in recent]
            if sum(remaining) > limits.threshold**2 * sum(block.degrees_of_freedom for block in recent):
                self._restart(decision)
            elif remaining[-1] < evidence.products[ERROR, ERROR]:
                return FaultFinding(diagnosis.named, self._describe(diagnosis.named, diagnosis), fit.size)
            return None
        explained = diagnosis.explained
        if not explained and diagnosis.age >= 2 * self.window:
            self._restart(decision, no_mode_fitted=True)
        if residual_of([evidence]) <= limits.threshold:
            return None
        modes = "more than one fault mode" if explained else "no fault mode"
        message = f"the residual is {diagnosis.residual():.3g} times the noise, and {modes} explains it"
        return FaultFinding(None if explained else UNKNOWN, message)

    def _describe(self, kind: str, diagnosis: SensorDiagnosis) -> str:
        angle = "measured" if self.model.rotor_angle else "lost" if self.state.angle_lost else "counted"
        other_modes = [other for other in diagnosis.candidates if other != kind]
        return (
            f"{describe(kind, diagnosis.fits[kind], 'pu' if self.model.per_unit else 'A', angle)}; the residual is "
            f"{diagnosis.residuals[kind]:.2g} times the noise under this fault, and {diagnosis.residual():.3g} "
            "if healthy"
        ) + (f"; at this speed {' or '.join(other_modes)} would look the same" if other_modes else "")
