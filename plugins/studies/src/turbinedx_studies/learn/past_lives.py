"""A fleet's lives as `learn` takes them: those that `evaluate` finds, each replayed up to some of its readings."""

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
    Level,
    Life,
    described,
    find_lives,
    tracked_level,
    usual_checkpoints,
)
from turbinedx_studies.learn.file import CONFIRMING_ROWS, LearntTrend

EARLY_MOMENTS = (1, 2, 4, 8)  # the first readings, which say least and must not be over-read
BEGINNING = np.array([0.1, 0.2, 0.4, 0.7, 1.2])  # before the onset, in times the length of the damage
WORN, RENEWED = 0.5, 0.3  # a level that was this far to the threshold, and kept only this share, had a new part
HEALTHY_MOMENTS, DEGRADED_MOMENTS = 8, 20
LEAST_READINGS, LASTING_ROWS = 3, 10


@dataclass(frozen=True)
class Lived:
    """One life's readings, with their `positions` in the asset's table.

    The last is where the level reached the threshold, or the last that is known of a censored life. `moments` are
    the readings to learn from. Forecasts at those in `scored` are scored, and those in `healthy` must not be short.
    """

    asset: str
    positions: Indices
    times: Floats
    levels: Floats
    threshold: float
    rising: bool
    failed: bool
    unconfirmed: bool  # a censored life whose record ends at the threshold
    moments: list[int]
    scored: list[int]
    healthy: list[int]

    def remaining(self, readings: Sequence[int]) -> Floats:
        return self.times[-1] - self.times[list(readings)]

    def trends(self) -> Iterator[tuple[int, Trend]]:
        """The life as a run would have seen it, at each reading that is used."""
        state, wanted = TrendState(), {*self.moments, *self.scored, *self.healthy}
        for reading, (time, level) in enumerate(zip(self.times.tolist(), self.levels.tolist(), strict=True)):
            state.add(time, level)
            if reading in wanted:
                yield reading, state.trend(self.threshold, self.rising, time - state.first)

    def measured(self, learner: Learner) -> dict[int, Floats]:
        """By reading, but for those that the learner declines."""
        found = {}
        for reading, trend in self.trends():
            with suppress(Unlike):
                found[reading] = np.asarray(learner.measure(trend), float)
        return found

    def past(self, measured: Mapping[int, Floats]) -> PastLife | None:
        known = [reading for reading in self.moments if reading in measured]
        return PastLife(np.array([measured[at] for at in known]), self.remaining(known), self.failed) if known else None


@dataclass(frozen=True)
class Fleet:
    """`spans` describe all lives, and `lives` are those long enough to learn from."""

    lives: list[Lived]
    spans: list[LifeSpan]
    tracked: LearntTrend

    @classmethod
    def of(cls, plan: Plan, tables: Mapping[str, Table], context: Context) -> "Fleet":
        lives, spans, kinds, renewed = [], [], {}, []
        for asset, table in tables.items():
            own = plan.for_asset(asset)
            assert own.spec.forecast is not None
            level = tracked_level(own, asset, table)
            unit = table.about(level.name).unit if level.name in table.names else ""
            if np.isfinite(level.values).any():
                kinds[fold(level.name), unit, level.rising] = asset, level.name
            for life in find_lives(own, asset, table):
                spans.append(described(asset, life, table))
                if (position := _unlisted_renewal(life, level, own.spec.forecast.threshold)) is not None:
                    renewed.append(f"{asset} at {moment(table.clock.show(table.times[position]))}")
                if lived := _lived(asset, life, table, level, own.spec.forecast.threshold):
                    lives.append(lived)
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
            raise InputError(f"no life has {LEAST_READINGS} readings before the threshold. Is the column right?")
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
    told = [
        f"{asset} has {column} in {unit or 'no unit'}, which must {'rise' if rising else 'fall'} to its threshold"
        for (_, unit, rising), (asset, column) in kinds.items()
    ]
    raise InputError(
        f"the lives are not of one kind: {told[0]}, and {told[1]}. Learn from each kind by itself. If an asset began "
        "past its threshold, set forecast.direction."
    )


def _unlisted_renewal(life: Life, level: Level, threshold: float) -> int | None:
    seen = life.start + np.flatnonzero(np.isfinite(level.values[life.start : life.stop]))
    levels = life_levels(level.values[seen])[LIFE_MEDIAN_ROWS - 1 :]
    if not len(levels) or levels[0] == threshold:
        return None
    progress = (levels - levels[0]) / (threshold - levels[0])
    highest = np.maximum.accumulate(progress)
    fallen = np.flatnonzero((highest > WORN) & (progress < RENEWED * highest.clip(max=1)))
    # Noise may dip that far, but does not stay there.
    lasting = fallen[:-LASTING_ROWS][fallen[LASTING_ROWS:] - fallen[:-LASTING_ROWS] == LASTING_ROWS]
    return int(seen[lasting[0] + CONFIRMING_ROWS]) if lasting.size else None


def _lived(asset: str, life: Life, table: Table, level: Level, threshold: float) -> Lived | None:
    seen = life.start + np.flatnonzero(np.isfinite(level.values[life.start : life.stop]))
    if life.end is not None:  # the end is dated by the middle one of the five readings that show it
        last = int(seen.searchsorted(life.end)) - CONFIRMING_ROWS
    else:  # readings at the threshold that nothing has confirmed are no proof of survival
        short = level.values[seen] < threshold if level.rising else level.values[seen] > threshold
        last = int(max(np.flatnonzero(short), default=0))
    failed = life.end is not None
    unconfirmed, seen = not failed and last < len(seen) - 1, seen[: last + 1]
    times = table.times[seen]
    if len(seen) < LEAST_READINGS or times[-1] == times[0]:
        return None
    onset = last // 3 if life.onset is None else min(int(seen.searchsorted(life.onset)), last - 1)
    # Damage begins some time before the onset is dated, and that stretch is a small part of a long life.
    beginning = (onset - (last - onset) * BEGINNING).clip(0)
    healthy_part = np.r_[EARLY_MOMENTS, np.linspace(0, onset, HEALTHY_MOMENTS + 1), beginning].clip(max=last)
    spread = np.r_[healthy_part, np.linspace(onset, last, DEGRADED_MOMENTS + 1), last - 1]
    scored, healthy = usual_checkpoints(0, onset, last) if failed else ([], [last // 4, last // 2])
    healthy += [min(2, onset), *beginning[1::2]] if failed else []
    chosen = (np.unique(np.round(some).astype(int)).tolist() for some in (spread, scored, healthy))
    moments, scored, healthy = ([at for at in some if times[at] < times[-1]] for some in chosen)
    readings = seen, times, level.values[seen]
    return Lived(asset, *readings, threshold, level.rising, failed, unconfirmed, moments, scored, healthy)
