"""The filter bank with estimated sizes: it groups rows into blocks, learns the baseline, and gives the verdict."""

import math
from dataclasses import field

import numpy as np

from turbinedx.plugin import Baseline, Context, Floats, InputError, RunningState, Table, renamed
from turbinedx_bsas.dfig import Dfig
from turbinedx_bsas.flux import TIME, WIDTH
from turbinedx_bsas.healthy import HealthyDfig, refine, residual_of
from turbinedx_bsas.phases import read_angle
from turbinedx_bsas.resistance import MAX_SLOW_RATIO, SUDDEN_FALL, ResistanceTracker
from turbinedx_bsas.size_estimation import STATISTICS, WINDINGS, DecisionState, SizeEstimator, SizeEstimatorState
from turbinedx_bsas.thresholds import FITS_WITHIN, ResidualLimits, check_baseline, healthy_limits

WINDOW_BLOCKS = 5
BLOCK_CYCLES = 0.1  # a mean over more of a grid cycle would smooth the currents away
SEGMENT_BLOCKS, MAX_SEGMENTS = 100, 20  # the baseline is kept as segments of successive blocks, thinned to so many
MAX_READING = 1e9  # a reading beyond it is an outlier for any machine, and its square could overflow
INDUCTANCE_ERROR = 0.12  # share beyond which the baseline contradicts a setting
PARAMETERS = ("stator_resistance", "rotor_resistance", "stator_inductance", "rotor_inductance", "mutual_inductance")


@renamed("turbinedx_bsas.sized_bank:SizedState", estimates="estimator", stretches="segments", stretch="segment")
class EstimatedBankState(RunningState):
    baseline: Baseline  # it only times the period
    estimator: SizeEstimatorState
    segments: Baseline = field(default_factory=lambda: Baseline(1, most=MAX_SEGMENTS))  # lists of blocks
    segment: list[Floats] = field(default_factory=list)
    waiting: Floats = field(default_factory=lambda: np.empty((0, WIDTH)))  # the rows of the part-filled block
    contradiction: str | None = None  # of the settings, by the baseline

    @property
    def unusable_rows(self) -> int:
        return self.estimator.unusable_rows

    @property
    def limits(self) -> ResidualLimits | None:
        return self.estimator.decision.limits if self.estimator.decision else None


class EstimatedSizeBank:
    """The form of `filter-bank` in which each fault mode estimates its size. `window` is in rows."""

    def __init__(self, model: Dfig, window: int) -> None:
        self.model, self.window = model, window
        self.block_rows = max(1, window // WINDOW_BLOCKS)
        self.window_blocks = max(WINDOW_BLOCKS, window // self.block_rows)

    def start(self, baseline: Baseline) -> EstimatedBankState:
        return EstimatedBankState(baseline, SizeEstimatorState(HealthyDfig.stated(self.model)))

    def step(
        self, state: EstimatedBankState, table: Table, observations: Floats, inputs: Floats, context: Context
    ) -> dict[str, Floats]:
        """The statistics, with a value for each row. A row has those of the last complete block."""
        readings = np.hstack([observations, inputs])
        usable, angles = np.isfinite(readings).all(axis=1), np.full(len(table), np.nan)
        if self.model.rotor_angle:
            angles = self.model.pole_pairs * read_angle(table, self.model.rotor_angle)
            usable &= np.isfinite(angles)
        new_rows = np.column_stack([table.times, readings.clip(-MAX_READING, MAX_READING), angles])[usable]
        rows, first, end = np.concatenate([state.waiting, new_rows]), 0, len(state.waiting)
        times, longest = rows[:, TIME].tolist(), BLOCK_CYCLES / self.model.grid_frequency
        estimator_state, statistics = state.estimator, []
        estimator = SizeEstimator(self.model, self.window_blocks, estimator_state, context)
        latest = self._statistics(state)
        for row, time, used in zip(table.rows.tolist(), table.times.tolist(), usable.tolist(), strict=True):
            context.row = row
            if not estimator_state.decision and state.baseline.ends_before(time, table.clock):
                self._learn(state, context)
            end, estimator_state.unusable_rows = end + used, estimator_state.unusable_rows + 1
            block_complete = used and (end - first >= self.block_rows or time - times[first] >= 0.85 * longest)
            kept = block_complete and estimator.step(rows[first:end], row)
            latest = self._statistics(state) if block_complete else latest
            limits = state.limits
            statistics.append(
                (*(latest if used else [math.nan] * len(latest)), limits.threshold if limits else math.nan)
            )
            if not limits:
                before = state.baseline.usable
                state.baseline.offer(used or None, time, table.clock)
                if kept and state.baseline.usable > before:
                    self._keep(state, rows[first:end].copy())
                if state.baseline.complete:
                    self._learn(state, context)
            first = end if block_complete else first
        context.row, state.waiting = None, rows[first:].copy()
        return dict(zip((*STATISTICS, "threshold"), np.array(statistics).T, strict=True))

    def _statistics(self, state: EstimatedBankState) -> list[float]:
        return [state.estimator.statistics.get(name, math.nan) for name in STATISTICS]

    def _keep(self, state: EstimatedBankState, block: Floats) -> None:
        if len(state.segment) == SEGMENT_BLOCKS:
            state.segments.keep(state.segment)
            state.segment = []
        state.segment.append(block)
        state.baseline.take()

    def _learn(self, state: EstimatedBankState, context: Context) -> None:
        estimator_state = state.estimator
        segments = [blocks for blocks in [*state.segments.take(), state.segment] if blocks]
        state.segment, window = [], self.window_blocks
        estimator_state.healthy = refine(estimator_state.healthy, segments) if segments else estimator_state.healthy
        blocks = estimator_state.healthy.evidence(segments)
        if len(blocks) < window:
            raise InputError(
                f"gives {len(blocks)} blocks of successive rows, and needs {window}. Lengthen it, and check that the "
                "rows come several times in a cycle of the grid, and that time_unit is right.",
                "baseline",
            )
        residuals = np.array([residual_of(blocks[end - window : end]) for end in range(window, len(blocks) + 1)])
        limits = healthy_limits(residuals, window * float(np.mean([block.degrees_of_freedom for block in blocks])))
        check_baseline(limits, self.block_rows * int((residuals > limits.threshold).sum()), context)
        sums = np.array([block.resistances for block in blocks])
        falls = SUDDEN_FALL, max(SUDDEN_FALL, 1 - self.model.rotor_short * 5 / 6)
        windings = {
            winding: ResistanceTracker.from_baseline(sums[:, index], window, falls[index], limits.level)
            for index, winding in enumerate(WINDINGS)
        }
        estimator_state.decision, estimator_state.recent = DecisionState(limits, windings), blocks[-window:]
        estimator_state.flux = estimator_state.flux and estimator_state.flux.restarted()
        state.contradiction = limits.baseline_problem or self._contradiction(estimator_state.healthy, windings["rotor"])
        estimator_state.decision.trusted = not state.contradiction
        if state.contradiction and not limits.baseline_problem:
            context.warn(f"{state.contradiction}.")

    def _contradiction(self, healthy: HealthyDfig, rotor: ResistanceTracker) -> str | None:
        """Says which settings the baseline contradicts, if any. Otherwise refining them could hide an old fault."""
        ratios, stated = healthy.parameters / self.model.machine[:5], np.array(self.model.machine[:5])
        ratios[1], error = rotor.baseline_level
        wrong = [False, not SUDDEN_FALL < ratios[1] < MAX_SLOW_RATIO and abs(ratios[1] - 1) > FITS_WITHIN * error]
        disagreements = [
            f"{name} {max(ratio, 0) * value:.3g}, where the setting is {value:.3g}"
            for name, ratio, value, far in zip(
                PARAMETERS, ratios, stated, [*wrong, *(abs(ratios[2:] - 1) > INDUCTANCE_ERROR)], strict=True
            )
            if far
        ]
        cause = "so a setting or a unit is off, or a fault was already there"
        return f"the baseline shows {', and '.join(disagreements)}, {cause}" if disagreements else None

    def undecided(self, state: EstimatedBankState) -> str | None:
        decision = state.estimator.decision
        if state.contradiction or not decision or decision.event:
            return state.contradiction
        if state.estimator.speed.stepwise:
            return "the speed comes in steps, which look like changes of resistance. Give one measured in every row"
        rotor = decision.windings["rotor"]
        if rotor.suspected is not None:
            return f"the rotor's resistance may have fallen by {1 - rotor.suspected:.0%}. More rows will tell"
        slow = rotor.since_baseline
        if slow.ratio < rotor.fall_ratio * rotor.highest and rotor.highest - slow.ratio > FITS_WITHIN * slow.error:
            return (
                f"the rotor's resistance has fallen by {1 - slow.ratio / rotor.highest:.0%}, but in no one clear "
                "step, so the winding may be cold or shorted. Check its temperature"
            )
        if not (detectable := rotor.detectable_step) <= self.model.rotor_short:
            seen = f"only one of {detectable:.0%} or more would show" if detectable < 1 else "none would show"
            return (
                f"the noise would hide a rotor short of {self.model.rotor_short:.0%}: {seen}. "
                "It needs more whole rows of a machine under load, or cleaner voltages"
            )
        return None

    def metrics(self, state: EstimatedBankState) -> dict[str, float]:
        if not state.limits:
            return {}
        healthy = state.estimator.healthy
        noise = dict(zip(("stator_voltage_noise", "rotor_voltage_noise"), np.sqrt(healthy.noise.voltages), strict=True))
        return {
            name: float(value)
            for name, value in (dict(zip(PARAMETERS, healthy.parameters, strict=True)) | noise).items()
        }
