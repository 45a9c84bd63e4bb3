"""The default model of remaining life, `degradation`. docs/remaining-life.md describes it."""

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
from turbinedx_classic.degradation_law import DamageLaw, ParticleDamage
from turbinedx_classic.degradation_load import LoadCorrelation
from turbinedx_classic.degradation_patterns import STEP_WINDOW, LevelStep, StepHistory, SwingHistory
from turbinedx_classic.degradation_scale import OPENING_ROWS, ProgressScale

ASSUMED_AGE_STEPS = 20  # steps of healthy life that are assumed before the first row
MARGIN = 0.5  # progress stays within this of the healthy level, the threshold and the last observations
MAX_LOG_DWELL = 30.0

SPIKE_SHARE, SPIKE_SIZE = 0.1, 0.3  # the share of observations that are spikes, and their Cauchy scale in progress
FAR_PARTICLE_NOISES = 3.0  # a particle is far if it is this many noise scales from both of the last two observations
RELOCATED_SHARE = 0.3  # the share of far particles that is moved to those observations

PAUSE_STEPS = 3.3  # a pause is a gap of over so many long steps; not whole, so that rounding never decides
STANDSTILL_CHANCE = 0.5  # the chance that the machine stood still in a pause
# A pause is simulated in substeps that grow by a constant factor. The length of the first is in paces.
FIRST_SUBSTEP, SUBSTEP_GROWTH, MAX_SUBSTEPS = 0.05, 1.1, 100

# Limits named _NOISES are multiples of the noise scale. Where there are two limits, the level must pass both.
RAISED_PROGRESS, RAISED_NOISES = 0.2, 8.0  # a level this far above the opening is clearly raised
MIN_ONSET = 0.08  # less progress is not reported as degradation, however small the noise is
ONSET_NOISES = 2.0  # less progress is within the error of a noisy level
FAR_UNDER_PROGRESS, FAR_UNDER_NOISES = 0.5, 10.0  # a level this far under the healthy one is not judged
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
    law: ClassVar[DamageLaw] = DamageLaw()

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
        return {
            "gauge": ProgressScale.from_opening(opening),
            "swings": SwingHistory(),
            "steps": StepHistory(),
            "followed": LoadCorrelation.from_opening(opening),
        }

    def learn(self, row: Row, posterior: Belief) -> State:
        if row.observation is None:
            return row.memory
        memory, scale = row.memory, _scale(row).updated(row.time, float(row.observation[0]))
        if scale.simulated or not isinstance(posterior, Cloud):
            return memory | {"gauge": scale}
        progress, smoothed = (posterior.weights @ posterior.states[:, :2]).tolist()
        return {
            "gauge": scale,
            "swings": memory["swings"].updated(progress, scale),
            "steps": memory["steps"].updated(progress, smoothed, scale),
            "followed": memory["followed"].updated(scale.progress(scale.recent[-1]), row.inputs),
        }

    def initial(self, n: int, row: Row, rng: Generator) -> Floats:
        """Shaped (n, 3): progress, smoothed progress, and log(dwell / age). See `ParticleDamage`. None has a unit."""
        scale = _scale(row)
        progress = scale.progress(scale.recent[-1]) + scale.noise / 2 * rng.standard_normal(n)
        return np.column_stack([progress, np.zeros(n), np.zeros(n)])

    def advance(self, states: Floats, row: Row, rng: Generator) -> Floats:
        if row.dt <= 0:
            return states
        scale, law = _scale(row), self.law
        step, long_step = scale.usual_steps or (row.dt, row.dt)
        age = row.time - row.dt - scale.start + ASSUMED_AGE_STEPS * step
        low, high = sorted(map(scale.progress, scale.recent))
        bounds = min(low, 0.0) - MARGIN, max(high, 1.0) + MARGIN
        # Filters that move particles may leave any column out of range.
        dwell = age * np.exp(states[:, 2].clip(-MAX_LOG_DWELL, MAX_LOG_DWELL))
        before = damage = ParticleDamage(states[:, 0].clip(*bounds), states[:, 1].clip(0.0, bounds[1]), dwell)
        # A forecast lengthens its steps slowly, and those are no pause.
        paused = row.dt > max(PAUSE_STEPS * long_step, (SUBSTEP_GROWTH - 1) * (row.time - scale.last))
        just_observed = not (paused or scale.simulated) and row.time - scale.last < 1.5 * row.dt
        # At its first row a jump looks like a spike, so it is left to `_relocate_far_particles`.
        jumping = not just_observed or row.observation is None
        substeps = (
            _substeps(row.dt, max(step, FIRST_SUBSTEP * float(np.median(law.pace(damage))))) if paused else [row.dt]
        )
        for dt in substeps:
            progress, age = law.move(damage, dt, step, rng, jumping), age + dt
            if just_observed:
                _relocate_far_particles(progress, low, high, scale.noise, rng)
            damage = law.update(damage, progress.clip(*bounds), dt, step, age)
        if paused and row.observation is not None:
            damage = self._allow_for_standstill(before, damage, row.dt, step, rng)
        return np.column_stack([damage.progress, damage.smoothed, np.log(damage.dwell / age)])

    def _allow_for_standstill(
        self, before: ParticleDamage, after: ParticleDamage, dt: float, step: float, rng: Generator
    ) -> ParticleDamage:
        """Undo the damage of a pause for some particles, since the machine may have stood still.

        The pause still lengthens their pace, by up to about double. So regular pauses come to count as part of the
        life.
        """
        pace = self.law.pace(before)
        unchanged = before._replace(dwell=before.dwell * (1 + np.minimum(dt, pace + self.law.lag * step) / pace))
        return ParticleDamage(*np.where(rng.random(len(pace)) < STANDSTILL_CHANCE, unchanged, after))

    def level(self, states: Floats, row: Row) -> Floats:
        scale = _scale(row)
        return scale.sign * scale.levels(states[:, :1])

    def log_likelihood(self, states: Floats, row: Row) -> Floats:
        """Student's t with 4 degrees of freedom, mixed with spikes, and carried from progress to the column's unit."""
        assert row.observation is not None
        scale = _scale(row)
        observed = scale.progress(scale.sign * row.observation[0])
        errors = states[:, 0] - observed
        density = (1 - SPIKE_SHARE) * np.exp(student_log_density(errors, scale.noise))
        density += SPIKE_SHARE * SPIKE_SIZE / math.pi / (SPIKE_SIZE**2 + errors**2)
        return np.log(density) - math.log(scale.level_per_progress(observed))

    def observe(self, states: Floats, row: Row, rng: Generator) -> Floats:
        shape = (len(states), 1)
        spikes = SPIKE_SIZE * rng.standard_cauchy(shape)
        # Dropouts and huge spikes are in the likelihood to forgive a faulty sensor. A simulated one has none.
        spiked = (rng.random(shape) < SPIKE_SHARE) & (spikes > 0) & (spikes < MARGIN)
        errors = np.where(spiked, spikes, _scale(row).noise * rng.standard_t(4, shape))
        return self.level(states[:, :1] + errors, row)

    def degrading(self, states: Floats, row: Row) -> bool:
        """False only if the level is, and has lately been, about healthy, and is well short of the threshold."""
        scale = _scale(row)
        progress, smoothed = np.median(states[:, :2], axis=0).tolist()
        lowest = scale.progress(min(scale.recent)) - scale.progress(scale.first)
        raised = lowest > max(RAISED_PROGRESS, RAISED_NOISES * scale.noise) or scale.is_clearly_raised
        near = 1 - progress < NEAR_NOISES * scale.measured_noise
        onset = min(max(RAISED_NOISES * scale.noise, MIN_ONSET), self.law.onset)
        onset = max(onset, min(ONSET_NOISES * scale.noise, 2 * self.law.onset))
        return raised or near or max(progress, smoothed) > onset

    def undecided(self, memory: State) -> str | None:
        scale: ProgressScale = memory["gauge"]
        if memory["steps"].fall or memory["swings"].explains_level(scale):
            return None
        level = max(scale.recent)
        if not (
            scale.is_stopped(level) or scale.progress(level) < -max(FAR_UNDER_PROGRESS, FAR_UNDER_NOISES * scale.noise)
        ):
            return None
        return (
            "the level is far under the healthy one, as with a stopped machine or a dead sensor, and hides any damage"
        )

    def remark(self, memory: State, clock: Clock) -> Remark | None:
        scale: ProgressScale = memory["gauge"]
        steps: StepHistory = memory["steps"]
        correlation: LoadCorrelation = memory["followed"]
        column = correlation.column or "the level"

        def describe_step(step: LevelStep) -> str:
            time = clock.show(step.time)
            when = time[:10] if isinstance(time, str) else f"{time:g} {clock.unit}".strip()
            return f"from {scale.sign * step.before:.3g} to {scale.sign * step.after:.3g} at {when}"

        if steps.opened_at_standstill:
            return Remark(f"{column} opened as at a standstill, so the healthy level is learnt from here on", "restart")
        if condition := correlation.followed_condition:
            return Remark(f"{column} follows {condition}, so it gives no life. {correlation.advice}", "withhold")
        if memory["swings"].explains_level(scale):
            return Remark(f"{column} swings by itself, so it gives no life. {correlation.advice}", "withhold")
        if steps.fall and scale.readings - steps.fall.readings >= STEP_WINDOW:
            return Remark(
                f"{column} showed damage, and then went suddenly {describe_step(steps.fall)}. Was that a repair, or "
                "the sensor? If the machine runs, add a repair's date to `maintenance`, or check the sensor",
                "withhold",
            )
        if step := steps.steady_step(scale):
            return Remark(
                f"{column} stepped {describe_step(step)}, and has been steady since. If a part or the sensor was "
                "changed, add that date to `maintenance`",
                "describe",
            )
        return None


def _scale(row: Row) -> ProgressScale:
    return row.memory["gauge"]


def _substeps(dt: float, first: float) -> list[float]:
    """Split a long step `dt` into substeps that grow geometrically, starting from about `first`."""
    count = min(
        math.ceil(math.log1p(dt / first * (SUBSTEP_GROWTH - 1)) / math.log(SUBSTEP_GROWTH) - 1e-6), MAX_SUBSTEPS
    )
    shares = SUBSTEP_GROWTH ** np.arange(max(count, 1))
    return list(dt * shares / shares.sum())


def _relocate_far_particles(progress: Floats, low: float, high: float, noise: float, rng: Generator) -> None:
    """Move some particles, in place, to the last two observations if both lie far to one side of them.

    Jumps are so rare that no particle is likely to make the same jump as the real level. The present observation is not
    used here. Its likelihood then decides whether the level moved, or the two observations were spikes.
    """
    far = np.flatnonzero(
        (progress < low - FAR_PARTICLE_NOISES * noise) | (progress > high + FAR_PARTICLE_NOISES * noise)
    )
    moved = far[rng.random(len(far)) < RELOCATED_SHARE]
    progress[moved] = rng.normal((low + high) / 2, max(noise, high - low), len(moved))
