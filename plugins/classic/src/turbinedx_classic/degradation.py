"""The default model of remaining life. docs/remaining-life.md describes it."""

import math
from typing import ClassVar

import numpy as np
from numpy.random import Generator

from turbinedx.plugin import Belief, Floats, Opening, Row, State, StateModel, student_log_density
from turbinedx_classic.degradation_gauge import OPENING_ROWS, Gauge
from turbinedx_classic.degradation_law import Damage, Law

HEAD_START = 20  # steps of healthy life that are assumed before the first row
MARGIN = 0.5  # progress stays within this of the healthy level, the threshold and the last observations
MOST_LOG_DWELL = 30.0

SPIKES, SPIKE_SIZE = 0.1, 0.3  # the share of observations that are spikes, and their Cauchy scale in progress
LOST, RECALLED = 3.0, 0.3  # of particles this many noise scales from both the last observations, this share moves

PAUSE = 3.3  # in usual steps; not a whole number, so that rounding never decides whether a gap is a pause
STANDSTILL = 0.5  # the chance that the machine stood still in a pause
FIRST_PIECE, PIECE_GROWTH, MOST_PIECES = 0.05, 1.1, 100  # a pause is crossed in pieces; the first is in paces

RAISED_SHARE, RAISED_NOISES = 0.5, 8.0  # a level this far above the opening, by both measures, is clearly raised
EARLIEST_ONSET = 0.08  # the least progress that is reported, however clear of the noise
NEAR_SHARE, NEAR_NOISES = 0.15, 3.0  # a level this close to the threshold, by either measure, is near it
STOPPED_SHARE = 0.25  # of the healthy level; two rows under it are not judged


class Degradation(StateModel):
    """Remaining life from one column and a threshold, with nothing to tune.

    The level drifts, wanders and jumps toward the threshold, at a pace set by how quickly it came to where it is.
    The healthy level and the noise are learnt from the data, which should begin while the asset is healthy. The
    state `progress` is 0 at the healthy level and 1 at the threshold. A simulated life starts at 1 and fails at 5.
    """

    name = "degradation"
    continuous = True
    law: ClassVar[Law] = Law()

    @property
    def state_names(self) -> tuple[str, ...]:
        return ("progress",)

    @property
    def opening_rows(self) -> int:
        return OPENING_ROWS

    def begin(self, opening: Opening) -> State:
        return {"gauge": Gauge.of(opening)}

    def learn(self, row: Row, posterior: Belief) -> State:
        if row.observation is None:
            return row.memory
        return {"gauge": _gauge(row).after(row.time, float(row.observation[0]))}

    def initial(self, n: int, row: Row, rng: Generator) -> Floats:
        """Columns: progress, settled progress, and the log of dwell over age. None has a unit."""
        gauge = _gauge(row)
        progress = gauge.progress(gauge.recent[-1]) + gauge.noise / 2 * rng.standard_normal(n)
        return np.column_stack([progress, np.zeros(n), np.zeros(n)])

    def advance(self, states: Floats, row: Row, rng: Generator) -> Floats:
        if row.dt <= 0:
            return states
        gauge, law = _gauge(row), self.law
        step = gauge.step or row.dt
        age = row.time - row.dt - gauge.start + HEAD_START * step
        low, high = sorted(map(gauge.progress, gauge.recent))
        bounds = min(low, 0.0) - MARGIN, max(high, 1.0) + MARGIN
        # Filters that move particles may leave any column out of range.
        dwell = age * np.exp(states[:, 2].clip(-MOST_LOG_DWELL, MOST_LOG_DWELL))
        before = damage = Damage(states[:, 0].clip(*bounds), states[:, 1].clip(0.0, bounds[1]), dwell)
        # A forecast lengthens its steps slowly, and those are no pause.
        paused = row.dt > max(PAUSE * step, (PIECE_GROWTH - 1) * (row.time - gauge.last))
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
        level, noise = float(gauge.levels(np.array(progress))), gauge.measured_noise * gauge.stretch(progress)
        raised = min(gauge.recent) - gauge.first > max(RAISED_SHARE * abs(gauge.first), RAISED_NOISES * noise)
        near = gauge.limit - level < max(NEAR_SHARE * abs(gauge.limit), NEAR_NOISES * noise)
        onset = min(max(RAISED_NOISES * gauge.noise, EARLIEST_ONSET), self.law.onset)
        return raised or near or max(progress, settled) > onset

    def undecided(self, memory: State) -> str | None:
        gauge: Gauge = memory["gauge"]
        if not gauge.proportional or max(gauge.recent) > STOPPED_SHARE * gauge.healthy:
            return None
        return (
            "the level is far under the healthy one, as with a stopped machine or a dead sensor, and hides any damage"
        )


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
