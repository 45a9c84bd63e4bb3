"""Finding the lives in a history, with hindsight: where each began to degrade, and where it ended."""

from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from turbinedx.host import ObservationSeries, Plan, explaining_errors
from turbinedx.plugin import LIFE_MEDIAN_ROWS, Context, Floats, Table, end_of_life, life_levels
from turbinedx_studies.documents import LifeSpan

ONSET_SHARE = 0.15  # of the way from the healthy level to the threshold
DEGRADED_CHECKPOINTS = 9
HEALTHY_SHARES = (0.5, 0.75)  # of the way to the onset


@dataclass(frozen=True)
class Life:
    """Positions in an asset's table. It runs from `start` to before `stop`; `end` is None if it is censored.

    Forecasts at the `scored` positions are scored. Those at `healthy` ones only count toward `premature`.
    """

    start: int
    stop: int
    onset: int | None = None
    end: int | None = None
    scored: tuple[int, ...] = ()
    healthy: tuple[int, ...] = ()


class Level(NamedTuple):
    """The tracked column of an asset, and whether it fails by rising."""

    values: Floats
    name: str
    rising: bool


def tracked_level(plan: Plan, asset: str, table: Table) -> Level:
    track, forecast = plan.spec.track, plan.spec.forecast
    assert track is not None and forecast is not None
    with explaining_errors(plan, "track", Context(asset)):
        observed = ObservationSeries.of(plan, table, use_learnt=False).observed
    values = observed.values[:, 0]
    opening = values[np.isfinite(values)][: max(1, track.model.opening_rows)]
    rising = bool(opening.size) and forecast.rises_from(float(np.median(opening)))
    return Level(values, observed.first_name, rising)


def find_lives(plan: Plan, asset: str, table: Table) -> list[Life]:
    """One life for each stretch between maintenance times."""
    forecast = plan.spec.forecast
    assert forecast is not None
    values, _, rising = tracked_level(plan, asset, table)
    renewals = table.times.searchsorted(plan.track_renewals(table.clock))
    lives = []
    for start, stop in pairwise(sorted({0, len(table), *renewals.tolist()})):
        seen = start + np.flatnonzero(np.isfinite(values[start:stop]))
        found = _onset_and_end(values[seen], forecast.threshold, rising)
        if found is None:
            lives.append(Life(start, stop))
            continue
        onset, end = (int(seen[position]) for position in found)
        if forecast.every or forecast.at is not None:
            rows = table.rows[start:end]
            chosen = rows % forecast.every == 0 if forecast.every else np.isin(rows, forecast.at or [])
            scored = (start + np.flatnonzero(chosen)).tolist()
            healthy = [position for position in scored if position < onset]
        else:
            scored, healthy = usual_checkpoints(start, onset, end)
        before = [tuple(p for p in some if table.times[p] < table.times[end]) for some in (scored, healthy)]
        lives.append(Life(start, stop, onset, end, *before))
    return lives


def usual_checkpoints(start: int, onset: int, end: int) -> tuple[list[int], list[int]]:
    """The positions that are scored, and the healthy ones."""
    steps = np.linspace(onset, end, DEGRADED_CHECKPOINTS + 2)[1:-1]
    healthy = {start + int(share * (onset - start)) for share in HEALTHY_SHARES}
    return sorted({round(step) for step in steps}), sorted(healthy)


def described(asset: str, life: Life, table: Table) -> LifeSpan:
    return {
        "asset": asset,
        "censored": life.end is None,
        "first_row": int(table.rows[life.start]),
        "onset_row": None if life.onset is None else int(table.rows[life.onset]),
        "end_row": None if life.end is None else int(table.rows[life.end]),
        "end": None if life.end is None else table.clock.show(table.times[life.end]),
    }


def checkpoints(lives: list[Life], table: Table) -> list[int]:
    """The row numbers at which these lives need a forecast."""
    return sorted({int(table.rows[position]) for life in lives for position in life.scored + life.healthy})


def _onset_and_end(values: Floats, threshold: float, rising: bool) -> tuple[int, int] | None:
    end = end_of_life(values, threshold, rising)
    if end is None:
        return None
    healthy = float(np.median(values[: max(LIFE_MEDIAN_ROWS, end // 5)]))
    if min(healthy, threshold) > 0:  # growth is by factors
        mark = healthy * (threshold / healthy) ** ONSET_SHARE
    else:
        mark = healthy + ONSET_SHARE * (threshold - healthy)
    before = life_levels(values[:end])
    sound = np.flatnonzero(before < mark if rising else before > mark)
    return (int(sound[-1]) if sound.size else 0), end
