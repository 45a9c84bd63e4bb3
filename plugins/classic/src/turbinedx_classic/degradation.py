"""The default model of remaining life. docs/remaining-life.md describes it."""

import math
from typing import ClassVar

import numpy as np
from numpy.random import Generator

from turbinedx.plugin import (
    Belief,
    Clock,
    Cloud,
    Floats,
    Opening,
    Remark,
    Row,
    State,
    StateModel,
    Table,
    student_log_density,
)
from turbinedx_classic.degradation_course import WINDOW, Step, Steps, Swings
from turbinedx_classic.degradation_gauge import OPENING_ROWS, Gauge
from turbinedx_classic.degradation_law import Damage, Law
from turbinedx_classic.degradation_load import Followed

HEAD_START = 20  # steps of healthy life that are assumed before the first row
MARGIN = 0.5  # progress stays within this of the healthy level, the threshold and the last observations
MOST_LOG_DWELL = 30.0

SPIKES, SPIKE_SIZE = 0.1, 0.3  # the share of observations that are spikes, and their Cauchy scale in progress
LOST, RECALLED = 3.0, 0.3  # of particles this many noise scales from both the last observations, this share moves

PAUSE = 3.3  # in long steps; not a whole number, so that rounding never decides whether a gap is a pause
STANDSTILL = 0.5  # the chance that the machine stood still in a pause
FIRST_PIECE, PIECE_GROWTH, MOST_PIECES = 0.05, 1.1, 100  # a pause is crossed in pieces; the first is in paces

RAISED, RAISED_NOISES = 0.2, 8.0  # a level this far above the opening, by both measures, is clearly raised
EARLIEST_ONSET = 0.08  # the least progress that is reported, however clear of the noise
ONSET_NOISES = 2.0  # less progress is within the error of a noisy level
FAR_UNDER, FAR_NOISES = 0.5, 10.0  # a level so far under the healthy one, by both measures, is not judged
NEAR_NOISES = 3.0  # a level this close to the threshold is near it


class Degradation(StateModel):
    """Remaining life from one column and a threshold, with nothing to tune.

    The level drifts, wanders and jumps toward the threshold, at a pace set by how quickly it came to where it is.
    The healthy level and the noise are learnt from the data, which should begin while the asset is healthy. The
    state `progress` is 0 at the healthy level and 1 at the threshold. A simulated life starts at 1 and fails at 5.

    It gives no life, and says why, when the level swings by itself, follows a column such as power or speed, or has
    suddenly fallen after damage.
    """

    name = "degradation"
    state_version = 2
    continuous = True
    law: ClassVar[Law] = Law()

    @property
    def state_names(self) -> tuple[str, ...]:
        return ("progress",)

    @property
    def opening_rows(self) -> int:
        return OPENING_ROWS

    def read(self, table: Table, column: str | None) -> tuple[Floats, Floats]:
        """The inputs are all the columns, which the level may follow. Text is NaN."""
        numeric, text = set(table.numeric), np.full(len(table), np.nan)
        inputs = np.column_stack([table[name] if name in numeric else text for name in table.names])
        return super().read(table, column)[0], inputs

    def begin(self, opening: Opening) -> State:
        return {"gauge": Gauge.of(opening), "swings": Swings(), "steps": Steps(), "followed": Followed.of(opening)}

    def learn(self, row: Row, posterior: Belief) -> State:
        if row.observation is None:
            return row.memory
        memory, gauge = row.memory, _gauge(row).after(row.time, float(row.observation[0]))
        if gauge.simulated or not isinstance(posterior, Cloud):
            return memory | {"gauge": gauge}
        progress, settled = (posterior.weights @ posterior.states[:, :2]).tolist()
        return {
            "gauge": gauge,
            "swings": memory["swings"].after(progress, gauge),
            "steps": memory["steps"].after(progress, settled, gauge),
            "followed": memory["followed"].after(gauge.progress(gauge.recent[-1]), row.inputs),
        }

    def initial(self, n: int, row: Row, rng: Generator) -> Floats:
        """Columns: progress, settled progress, and the log of dwell over age. None has a unit."""
        gauge = _gauge(row)
        progress = gauge.progress(gauge.recent[-1]) + gauge.noise / 2 * rng.standard_normal(n)
        return np.column_stack([progress, np.zeros(n), np.zeros(n)])

    def advance(self, states: Floats, row: Row, rng: Generator) -> Floats:
        if row.dt <= 0:
            return states
        gauge, law = _gauge(row), self.law
        step, long_step = gauge.steps or (row.dt, row.dt)
        age = row.time - row.dt - gauge.start + HEAD_START * step
        low, high = sorted(map(gauge.progress, gauge.recent))
        bounds = min(low, 0.0) - MARGIN, max(high, 1.0) + MARGIN
        # Filters that move particles may leave any column out of range.
        dwell = age * np.exp(states[:, 2].clip(-MOST_LOG_DWELL, MOST_LOG_DWELL))
        before = damage = Damage(states[:, 0].clip(*bounds), states[:, 1].clip(0.0, bounds[1]), dwell)
        # A forecast lengthens its steps slowly, and those are no pause.
        paused = row.dt > max(PAUSE * long_step, (PIECE_GROWTH - 1) * (row.time - gauge.last))
        just_observed = not (paused or gauge.simulated) and row.time - gauge.last < 1.5 * row.dt
        # At its first row a jump looks like a spike, so it is left for `_recall` to find.
        jumping = not just_observed or row.observation is None
        pieces = _pieces(row.dt, max(step, FIRST_PIECE * float(np.median(law.pace(damage))))) if paused else [row.dt]
        for dt in pieces:
            progress, age = law.move(damage, dt, step, rng, jumping), age + dt
            if just_observed:
                _recall(progress, low, high, gauge.noise, rng)
            damage = law.settle(damage, progress.clip(*bounds), dt, step, age)
        if paused and row.observation is not None:
            damage = self._stand_still(before, damage, row.dt, step, rng)
        return np.column_stack([damage.progress, damage.settled, np.log(damage.dwell / age)])

    def _stand_still(self, before: Damage, after: Damage, dt: float, step: float, rng: Generator) -> Damage:
        """Keep some particles where a pause found them. It may double their pace, so regular pauses come to count."""
        pace = self.law.pace(before)
        stood = before._replace(dwell=before.dwell * (1 + np.minimum(dt, pace + self.law.lag * step) / pace))
        return Damage(*np.where(rng.random(len(pace)) < STANDSTILL, stood, after))

    def level(self, states: Floats, row: Row) -> Floats:
        gauge = _gauge(row)
        return gauge.sign * gauge.levels(states[:, :1])

    def log_likelihood(self, states: Floats, row: Row) -> Floats:
        """Student's t with 4 degrees of freedom, mixed with spikes, and carried from progress to the column's unit."""
        assert row.observation is not None
        gauge = _gauge(row)
        observed = gauge.progress(gauge.sign * row.observation[0])
        errors = states[:, 0] - observed
        density = (1 - SPIKES) * np.exp(student_log_density(errors, gauge.noise))
        density += SPIKES * SPIKE_SIZE / math.pi / (SPIKE_SIZE**2 + errors**2)
        return np.log(density) - math.log(gauge.stretch(observed))

    def observe(self, states: Floats, row: Row, rng: Generator) -> Floats:
        shape = (len(states), 1)
        spikes = SPIKE_SIZE * rng.standard_cauchy(shape)
        # Dropouts and huge spikes are in the likelihood to forgive a faulty sensor. A simulated one is sound.
        spiked = (rng.random(shape) < SPIKES) & (spikes > 0) & (spikes < MARGIN)
        errors = np.where(spiked, spikes, _gauge(row).noise * rng.standard_t(4, shape))
        return self.level(states[:, :1] + errors, row)

    def degrading(self, states: Floats, row: Row) -> bool:
        """False only if the level is, and has lately been, about healthy, and is well short of the threshold."""
        gauge = _gauge(row)
        progress, settled = np.median(states[:, :2], axis=0).tolist()
        lowest = gauge.progress(min(gauge.recent)) - gauge.progress(gauge.first)
        raised = lowest > max(RAISED, RAISED_NOISES * gauge.noise) or gauge.is_plainly_raised
        near = 1 - progress < NEAR_NOISES * gauge.measured_noise
        onset = min(max(RAISED_NOISES * gauge.noise, EARLIEST_ONSET), self.law.onset)
        onset = max(onset, min(ONSET_NOISES * gauge.noise, 2 * self.law.onset))
        return raised or near or max(progress, settled) > onset

    def undecided(self, memory: State) -> str | None:
        gauge: Gauge = memory["gauge"]
        if memory["steps"].fall or memory["swings"].explain(gauge):
            return None
        level = max(gauge.recent)
        if not (gauge.is_stopped(level) or gauge.progress(level) < -max(FAR_UNDER, FAR_NOISES * gauge.noise)):
            return None
        return (
            "the level is far under the healthy one, as with a stopped machine or a dead sensor, and hides any damage"
        )

    def remark(self, memory: State, clock: Clock) -> Remark | None:
        gauge: Gauge = memory["gauge"]
        steps: Steps = memory["steps"]
        followed: Followed = memory["followed"]
        column = followed.column or "the level"

        def told(step: Step) -> str:
            time = clock.show(step.time)
            when = time[:10] if isinstance(time, str) else f"{time:g} {clock.unit}".strip()
            return f"from {gauge.sign * step.before:.3g} to {gauge.sign * step.after:.3g} at {when}"

        if steps.started:
            return Remark(f"{column} opened as at a standstill, so the healthy level is learnt from here on", "restart")
        if other := followed.follows:
            return Remark(f"{column} follows {other}, so it gives no life. {followed.advice}", "withhold")
        if memory["swings"].explain(gauge):
            return Remark(f"{column} swings by itself, so it gives no life. {followed.advice}", "withhold")
        if steps.fall and gauge.seen - steps.fall.seen >= WINDOW:
            return Remark(
                f"{column} showed damage, and then went suddenly {told(steps.fall)}. Was that a repair, or the sensor? "
                "If the machine runs, add a repair's date to `maintenance`, or check the sensor",
                "withhold",
            )
        if step := steps.steady(gauge):
            return Remark(
                f"{column} stepped {told(step)}, and has been steady since. If a part or the sensor was changed, add "
                "that date to `maintenance`",
                "describe",
            )
        return None


def _gauge(row: Row) -> Gauge:
    return row.memory["gauge"]


def _pieces(dt: float, first: float) -> list[float]:
    """A long step, cut into ones that grow from about `first`."""
    count = min(math.ceil(math.log1p(dt / first * (PIECE_GROWTH - 1)) / math.log(PIECE_GROWTH) - 1e-6), MOST_PIECES)
    shares = PIECE_GROWTH ** np.arange(max(count, 1))
    return list(dt * shares / shares.sum())


def _recall(progress: Floats, low: float, high: float, noise: float, rng: Generator) -> None:
    """Move some particles, in place, to the last two observations if both lie far to one side of them.

    Jumps are too rare for a particle to land on a real one. The present observation is not used here: it then
    judges whether the level moved, or the two were spikes.
    """
    lost = np.flatnonzero((progress < low - LOST * noise) | (progress > high + LOST * noise))
    moved = lost[rng.random(len(lost)) < RECALLED]
    progress[moved] = rng.normal((low + high) / 2, max(noise, high - low), len(moved))
