"""The past lives that `learn` learns from.

They are those that `evaluate` finds. Each is replayed up to some of its readings, as a run would have seen it.
"""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from turbinedx.host import Plan, TrendState
from turbinedx.plugin import (
    LIFE_MEDIAN_ROWS,
    Context,
    Floats,
    Indices,
    InputError,
    Learner,
    PastLife,
    Table,
    Trend,
    Unlike,
    fold,
    life_levels,
)
from turbinedx.results import listed, moment
from turbinedx_studies.documents import LifeSpan
from turbinedx_studies.evaluate.lives import (
    Life,
    TrackedLevel,
    default_checkpoints,
    find_lives,
    life_span,
    tracked_level,
)
from turbinedx_studies.learn.file import CONFIRMING_ROWS, LearntTrend

EARLY_READINGS = (1, 2, 4, 8)  # the first readings, so that a learner learns how little they say
BEFORE_ONSET = np.array([0.1, 0.2, 0.4, 0.7, 1.2])  # times before the onset, as multiples of the time from onset to end
# A part was probably renewed if its level went over WORN of the way to the threshold, and fell to RENEWED of that.
WORN, RENEWED = 0.5, 0.3
HEALTHY_READINGS, DEGRADED_READINGS = 8, 20
MIN_READINGS, LASTING_ROWS = 3, 10


@dataclass(frozen=True)
class LifeReadings:
    """One life's readings, with their `positions` in the asset's table.

    The last reading is where the level reached the threshold, or the last that is known of a censored life. `training`
    lists the readings to learn from. Forecasts at the `scored` readings are scored, and those at the `healthy` ones
    must not be too short.
    """

    asset: str
    positions: Indices
    times: Floats
    levels: Floats
    threshold: float
    rising: bool
    failed: bool
    unconfirmed: bool  # a censored life whose record ends at the threshold
    training: list[int]
    scored: list[int]
    healthy: list[int]

    def remaining(self, readings: Sequence[int]) -> Floats:
        return self.times[-1] - self.times[list(readings)]

    def trends(self) -> Iterator[tuple[int, Trend]]:
        """The life as a run would have seen it, at each reading that is used."""
        state, wanted = TrendState(), {*self.training, *self.scored, *self.healthy}
        for reading, (time, level) in enumerate(zip(self.times.tolist(), self.levels.tolist(), strict=True)):
            state.add(time, level)
            if reading in wanted:
                yield reading, state.trend(self.threshold, self.rising, time - state.first)

    def measured(self, learner: Learner) -> dict[int, Floats]:
        """The learner's measures at each reading that is used. Readings that it declines are left out."""
        by_reading = {}
        for reading, trend in self.trends():
            with suppress(Unlike):
                by_reading[reading] = np.asarray(learner.measure(trend), float)
        return by_reading

    def past(self, measured: Mapping[int, Floats]) -> PastLife | None:
        """This life as a learner takes it, or None if the learner declined all its training readings."""
        known = [reading for reading in self.training if reading in measured]
        return (
            PastLife(np.array([measured[reading] for reading in known]), self.remaining(known), self.failed)
            if known
            else None
        )


@dataclass(frozen=True)
class PastLives:
    """All assets' lives. `spans` describe every one, and `lives` are those long enough to learn from."""

    lives: list[LifeReadings]
    spans: list[LifeSpan]
    tracked: LearntTrend

    @classmethod
    def of(cls, plan: Plan, tables: Mapping[str, Table], context: Context) -> "PastLives":
        lives, spans, kinds, renewed = [], [], {}, []
        for asset, table in tables.items():
            asset_plan = plan.for_asset(asset)
            assert asset_plan.spec.forecast is not None
            level = tracked_level(asset_plan, asset, table)
            unit = table.about(level.name).unit if level.name in table.names else ""
            if np.isfinite(level.values).any():
                kinds[fold(level.name), unit, level.rising] = asset, level.name
            for life in find_lives(asset_plan, asset, table):
                spans.append(life_span(asset, life, table))
                if (position := _unlisted_renewal(life, level, asset_plan.spec.forecast.threshold)) is not None:
                    renewed.append(f"{asset} at {moment(table.clock.show(table.times[position]))}")
                if readings := _life_readings(asset, life, table, level, asset_plan.spec.forecast.threshold):
                    lives.append(readings)
                else:
                    context.warn(f"{asset}: the life from row {spans[-1]['first_row']} is too short to learn from.")
        if renewed:
            context.warn(
                f"the level fell back to healthy in {listed(renewed)}. If the part was changed, list each such time "
                "under `maintenance`. Otherwise two lives count as one, and rows after an end are not used."
            )
        if unconfirmed := [life.asset for life in lives if life.unconfirmed]:
            context.warn(
                f"{len(unconfirmed)} {'lives end' if unconfirmed[1:] else 'life ends'} at the threshold without the "
                f"three readings that confirm it ({listed(unconfirmed)}). Those count as censored. If parts are "
                "changed at once, set the threshold a little earlier."
            )
        if not lives:
            raise InputError(f"no life has {MIN_READINGS} readings before the threshold. Is the column right?")
        if len(kinds) > 1:
            _refuse_mixed(kinds)
        ((_, unit, rising), (_, column)), *_ = kinds.items()
        thresholds = [life.threshold for life in lives]
        travel = float(np.median([abs(life.threshold - life.levels[0]) for life in lives]))
        ends = min(thresholds), max(thresholds)
        return cls(
            lives,
            spans,
            LearntTrend(column=column, unit=unit, rising=rising, thresholds=ends, travel=travel, lesson=None),
        )


def _refuse_mixed(kinds: Mapping[tuple[str, str, bool], tuple[str, str]]) -> None:
    descriptions = [
        f"{asset} has {column} in {unit or 'no unit'}, which must {'rise' if rising else 'fall'} to its threshold"
        for (_, unit, rising), (asset, column) in kinds.items()
    ]
    raise InputError(
        f"the lives are not of one kind: {descriptions[0]}, and {descriptions[1]}. Learn from each kind by itself. "
        "If an asset began past its threshold, set forecast.direction."
    )


def _unlisted_renewal(life: Life, level: TrackedLevel, threshold: float) -> int | None:
    """The position at which the level fell back to healthy and stayed there, although no maintenance is listed."""
    observed = life.start + np.flatnonzero(np.isfinite(level.values[life.start : life.stop]))
    levels = life_levels(level.values[observed])[LIFE_MEDIAN_ROWS - 1 :]
    if not len(levels) or levels[0] == threshold:
        return None
    progress = (levels - levels[0]) / (threshold - levels[0])
    highest = np.maximum.accumulate(progress)
    fallen = np.flatnonzero((highest > WORN) & (progress < RENEWED * highest.clip(max=1)))
    # Noise may dip that far, but does not stay there.
    lasting = fallen[:-LASTING_ROWS][fallen[LASTING_ROWS:] - fallen[:-LASTING_ROWS] == LASTING_ROWS]
    return int(observed[lasting[0] + CONFIRMING_ROWS]) if lasting.size else None


def _life_readings(asset: str, life: Life, table: Table, level: TrackedLevel, threshold: float) -> LifeReadings | None:
    """A life's readings, with those chosen for training and scoring. It is None if the life is too short."""
    observed = life.start + np.flatnonzero(np.isfinite(level.values[life.start : life.stop]))
    if life.end is not None:  # the end is dated by the middle one of the five readings that show it
        last = int(observed.searchsorted(life.end)) - CONFIRMING_ROWS
    else:  # readings at the threshold that nothing has confirmed are no proof of survival
        before_threshold = level.values[observed] < threshold if level.rising else level.values[observed] > threshold
        last = int(max(np.flatnonzero(before_threshold), default=0))
    failed = life.end is not None
    unconfirmed, observed = not failed and last < len(observed) - 1, observed[: last + 1]
    times = table.times[observed]
    if len(observed) < MIN_READINGS or times[-1] == times[0]:
        return None
    onset = last // 3 if life.onset is None else min(int(observed.searchsorted(life.onset)), last - 1)
    # Damage begins some time before the onset is dated, and that stretch is a small part of a long life.
    beginning = (onset - (last - onset) * BEFORE_ONSET).clip(0)
    healthy_part = np.r_[EARLY_READINGS, np.linspace(0, onset, HEALTHY_READINGS + 1), beginning].clip(max=last)
    spread = np.r_[healthy_part, np.linspace(onset, last, DEGRADED_READINGS + 1), last - 1]
    scored, healthy = default_checkpoints(0, onset, last) if failed else ([], [last // 4, last // 2])
    healthy += [min(2, onset), *beginning[1::2]] if failed else []
    chosen = (np.unique(np.round(group).astype(int)).tolist() for group in (spread, scored, healthy))
    training, scored, healthy = ([reading for reading in group if times[reading] < times[-1]] for group in chosen)
    readings = observed, times, level.values[observed]
    return LifeReadings(asset, *readings, threshold, level.rising, failed, unconfirmed, training, scored, healthy)
