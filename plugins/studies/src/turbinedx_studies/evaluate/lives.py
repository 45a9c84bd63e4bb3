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


class TrackedLevel(NamedTuple):
    """The tracked column of an asset, and whether it fails by rising."""

    values: Floats
    name: str
    rising: bool


def tracked_level(plan: Plan, asset: str, table: Table) -> TrackedLevel:
    track, forecast = plan.spec.track, plan.spec.forecast
    assert track is not None and forecast is not None
    with explaining_errors(plan, "track", Context(asset)):
        observed = ObservationSeries.of(plan, table, use_learnt=False).observed
    values = observed.values[:, 0]
    opening = values[np.isfinite(values)][: max(1, track.model.opening_rows)]
    rising = bool(opening.size) and forecast.rises_from(float(np.median(opening)))
    return TrackedLevel(values, observed.first_name, rising)


def find_lives(plan: Plan, asset: str, table: Table) -> list[Life]:
    """One life for each stretch between maintenance times."""
    forecast = plan.spec.forecast
    assert forecast is not None
    values, _, rising = tracked_level(plan, asset, table)
    renewals = table.times.searchsorted(plan.track_renewals(table.clock))
    lives = []
    for start, stop in pairwise(sorted({0, len(table), *renewals.tolist()})):
        observed = start + np.flatnonzero(np.isfinite(values[start:stop]))
        onset_and_end = _onset_and_end(values[observed], forecast.threshold, rising)
        if onset_and_end is None:
            lives.append(Life(start, stop))
            continue
        onset, end = (int(observed[position]) for position in onset_and_end)
        if forecast.every or forecast.at is not None:
            rows = table.rows[start:end]
            chosen = rows % forecast.every == 0 if forecast.every else np.isin(rows, forecast.at or [])
            scored = (start + np.flatnonzero(chosen)).tolist()
            healthy = [position for position in scored if position < onset]
        else:
            scored, healthy = default_checkpoints(start, onset, end)
        before = [tuple(p for p in positions if table.times[p] < table.times[end]) for positions in (scored, healthy)]
        lives.append(Life(start, stop, onset, end, *before))
    return lives


def default_checkpoints(start: int, onset: int, end: int) -> tuple[list[int], list[int]]:
    """The default checkpoints of a life: the positions to score after the onset, and the healthy ones before it."""
    steps = np.linspace(onset, end, DEGRADED_CHECKPOINTS + 2)[1:-1]
    healthy = {start + int(share * (onset - start)) for share in HEALTHY_SHARES}
    return sorted({round(step) for step in steps}), sorted(healthy)


def life_span(asset: str, life: Life, table: Table) -> LifeSpan:
    """A life as the run's JSON gives it, with row numbers in place of positions."""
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
    """The positions at which degradation began and the life ended, or None if the threshold was never reached."""
    end = end_of_life(values, threshold, rising)
    if end is None:
        return None
    healthy = float(np.median(values[: max(LIFE_MEDIAN_ROWS, end // 5)]))
    if min(healthy, threshold) > 0:  # a positive level is taken to grow exponentially
        onset_level = healthy * (threshold / healthy) ** ONSET_SHARE
    else:
        onset_level = healthy + ONSET_SHARE * (threshold - healthy)
    before = life_levels(values[:end])
    still_healthy = np.flatnonzero(before < onset_level if rising else before > onset_level)
    return (int(still_healthy[-1]) if still_healthy.size else 0), end
