"""The bank with estimated sizes, from a table to its statistics: rows into blocks, the baseline, and the verdict."""

import math
from dataclasses import field

import numpy as np

from turbinedx.plugin import Baseline, Context, Floats, InputError, RunningState, Table
from turbinedx_bsas.dfig import Dfig
from turbinedx_bsas.estimating import STATISTICS, WINDINGS, Estimates, Estimating, Judge
from turbinedx_bsas.flux import TIME, WIDTH
from turbinedx_bsas.healthy import Healthy, refine, residual_of
from turbinedx_bsas.phases import read_angle
from turbinedx_bsas.resistance import HOTTEST, SUDDEN_FALL, Resistance
from turbinedx_bsas.thresholds import FITS_WITHIN, Limits, check_baseline, healthy_limits

WINDOW_BLOCKS = 5
BLOCK_CYCLES = 0.1  # a mean over more of a grid cycle would smooth the currents away
STRETCH_BLOCKS, MOST_STRETCHES = 100, 20  # of the baseline, which is thinned to these
LARGEST = 1e9  # a reading beyond it is wild at any size, and its square could overflow
INDUCTANCE_ERROR = 0.12  # share beyond which the baseline contradicts a setting
PARAMETERS = ("stator_resistance", "rotor_resistance", "stator_inductance", "rotor_inductance", "mutual_inductance")


class SizedState(RunningState):
    baseline: Baseline  # it only times the period
    estimates: Estimates
    stretches: Baseline = field(default_factory=lambda: Baseline(1, most=MOST_STRETCHES))  # lists of its blocks
    stretch: list[Floats] = field(default_factory=list)
    waiting: Floats = field(default_factory=lambda: np.empty((0, WIDTH)))  # the rows of the part-filled block
    contradiction: str | None = None  # of the settings, by the baseline

    @property
    def blind(self) -> int:
        return self.estimates.blind

    @property
    def limits(self) -> Limits | None:
        return self.estimates.judge.limits if self.estimates.judge else None


class SizedBank:
    """`window` is in rows."""

    def __init__(self, model: Dfig, window: int) -> None:
        self.model, self.window = model, window
        self.block_rows = max(1, window // WINDOW_BLOCKS)
        self.window_blocks = max(WINDOW_BLOCKS, window // self.block_rows)

    def start(self, baseline: Baseline) -> SizedState:
        return SizedState(baseline, Estimates(Healthy.stated(self.model)))

    def step(
        self, state: SizedState, table: Table, observations: Floats, inputs: Floats, context: Context
    ) -> dict[str, Floats]:
        """Each row has the statistics of the last whole block."""
        readings = np.hstack([observations, inputs])
        usable, angles = np.isfinite(readings).all(axis=1), np.full(len(table), np.nan)
        if self.model.rotor_angle:
            angles = self.model.pole_pairs * read_angle(table, self.model.rotor_angle)
            usable &= np.isfinite(angles)
        fresh = np.column_stack([table.times, readings.clip(-LARGEST, LARGEST), angles])[usable]
        rows, first, end = np.concatenate([state.waiting, fresh]), 0, len(state.waiting)
        times, longest = rows[:, TIME].tolist(), BLOCK_CYCLES / self.model.grid_frequency
        estimates, found = state.estimates, []
        estimating, latest = Estimating(self.model, self.window_blocks, estimates, context), self._statistics(state)
        for row, time, used in zip(table.rows.tolist(), table.times.tolist(), usable.tolist(), strict=True):
            context.row = row
            if not estimates.judge and state.baseline.ends_before(time, table.clock):
                self._learn(state, context)
            end, estimates.blind = end + used, estimates.blind + 1
            whole = used and (end - first >= self.block_rows or time - times[first] >= 0.85 * longest)
            kept = whole and estimating.step(rows[first:end], row)
            latest = self._statistics(state) if whole else latest
            limits = state.limits
            found.append((*(latest if used else [math.nan] * len(latest)), limits.threshold if limits else math.nan))
            if not limits:
                before = state.baseline.usable
                state.baseline.offer(used or None, time, table.clock)
                if kept and state.baseline.usable > before:
                    self._keep(state, rows[first:end].copy())
                if state.baseline.complete:
                    self._learn(state, context)
            first = end if whole else first
        context.row, state.waiting = None, rows[first:].copy()
        return dict(zip((*STATISTICS, "threshold"), np.array(found).T, strict=True))

    def _statistics(self, state: SizedState) -> list[float]:
        return [state.estimates.statistics.get(name, math.nan) for name in STATISTICS]

    def _keep(self, state: SizedState, block: Floats) -> None:
        if len(state.stretch) == STRETCH_BLOCKS:
            state.stretches.keep(state.stretch)
            state.stretch = []
        state.stretch.append(block)
        state.baseline.take()

    def _learn(self, state: SizedState, context: Context) -> None:
        estimates, stretches = (
            state.estimates,
            [blocks for blocks in [*state.stretches.take(), state.stretch] if blocks],
        )
        state.stretch, window = [], self.window_blocks
        estimates.healthy = refine(estimates.healthy, stretches) if stretches else estimates.healthy
        blocks = estimates.healthy.evidence(stretches)
        if len(blocks) < window:
            raise InputError(
                f"gives {len(blocks)} blocks of successive rows, and needs {window}. Lengthen it, and check that the "
                "rows come several times in a cycle of the grid, and that time_unit is right.",
                "baseline",
            )
        residuals = np.array([residual_of(blocks[end - window : end]) for end in range(window, len(blocks) + 1)])
        limits = healthy_limits(residuals, window * float(np.mean([block.freedom for block in blocks])))
        check_baseline(limits, self.block_rows * int((residuals > limits.threshold).sum()), context)
        sums = np.array([block.resistances for block in blocks])
        falls = SUDDEN_FALL, max(SUDDEN_FALL, 1 - self.model.rotor_short * 5 / 6)
        windings = {
            winding: Resistance.after(sums[:, index], window, falls[index], limits.level)
            for index, winding in enumerate(WINDINGS)
        }
        estimates.judge, estimates.recent = Judge(limits, windings), blocks[-window:]
        estimates.flux = estimates.flux and estimates.flux.restarted()
        state.contradiction = limits.misfit or self._contradiction(estimates.healthy, windings["rotor"])
        estimates.judge.trusted = not state.contradiction
        if state.contradiction and not limits.misfit:
            context.warn(f"{state.contradiction}.")

    def _contradiction(self, healthy: Healthy, rotor: Resistance) -> str | None:
        """Refining the parameters must not pass off a fault that was already there as health."""
        ratios, stated = healthy.parameters / self.model.machine[:5], np.array(self.model.machine[:5])
        ratios[1], error = rotor.baseline_level
        wrong = [False, not SUDDEN_FALL < ratios[1] < HOTTEST and abs(ratios[1] - 1) > FITS_WITHIN * error]
        found = [
            f"{name} {max(ratio, 0) * value:.3g}, where the setting is {value:.3g}"
            for name, ratio, value, far in zip(
                PARAMETERS, ratios, stated, [*wrong, *(abs(ratios[2:] - 1) > INDUCTANCE_ERROR)], strict=True
            )
            if far
        ]
        cause = "so a setting or a unit is off, or a fault was already there"
        return f"the baseline shows {', and '.join(found)}, {cause}" if found else None

    def undecided(self, state: SizedState) -> str | None:
        judge = state.estimates.judge
        if state.contradiction or not judge or judge.event:
            return state.contradiction
        if state.estimates.speed.stepwise:
            return "the speed comes in steps, which look like changes of resistance. Give one measured in every row"
        rotor = judge.windings["rotor"]
        if rotor.suspected is not None:
            return f"the rotor's resistance may have fallen by {1 - rotor.suspected:.0%}. More rows will tell"
        slow = rotor.since_baseline
        if slow.ratio < rotor.fall * rotor.highest and rotor.highest - slow.ratio > FITS_WITHIN * slow.error:
            return (
                f"the rotor's resistance has fallen by {1 - slow.ratio / rotor.highest:.0%}, but in no one clear "
                "step, so the winding may be cold or shorted. Check its temperature"
            )
        if not (least := rotor.least_step) <= self.model.rotor_short:
            seen = f"only one of {least:.0%} or more would show" if least < 1 else "none would show"
            return (
                f"the noise would hide a rotor short of {self.model.rotor_short:.0%}: {seen}. "
                "It needs more whole rows of a machine under load, or cleaner voltages"
            )
        return None

    def metrics(self, state: SizedState) -> dict[str, float]:
        if not state.limits:
            return {}
        healthy = state.estimates.healthy
        noise = dict(zip(("stator_voltage_noise", "rotor_voltage_noise"), np.sqrt(healthy.noise.voltages), strict=True))
        return {
            name: float(value)
            for name, value in (dict(zip(PARAMETERS, healthy.parameters, strict=True)) | noise).items()
        }
