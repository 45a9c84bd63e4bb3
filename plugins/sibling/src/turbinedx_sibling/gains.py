"""Measure an anemometer's gain against each neighbour's in two ways each week, and learn their baselines.

The first is the ratio of the two wind speeds, which wakes and terrain move with the wind's direction. The second
is the ratio of the speeds that the two read when they make equal power. The wind cannot move that, and air density
moves both turbines alike, but a loss of power does. Only a change of gain moves both. All ratios are logarithms.
"""

import math

import numpy as np

from turbinedx.plugin import Baseline, Clock, Floats, Period, RunningState, nan_median, renamed, robust_spread
from turbinedx_sibling.neighbours import FarmNeighbours
from turbinedx_sibling.scada import repeating
from turbinedx_sibling.short_faults import MIN_COMPARABLE_WIND
from turbinedx_sibling.weeks import WEEK

MIN_WEEK_SHARE = 1 / 7  # of a week, with both turbines running in a breeze
PARTIAL_LOAD = (4.5, 10.0)  # m/s, where power rises steeply with the wind
# Bins of power a third of an octave wide, from 1/256 to 16 million, so that any unit from MW to W fits.
BINS, BINS_PER_OCTAVE, LOWEST_OCTAVE = 96, 3, -8
MIN_ROWS_PER_BIN, MIN_BINS = 4, 4
MIN_BASELINE_WEEKS = 2


class LinkBaseline(Baseline):
    @property
    def needed(self) -> int:
        """Half of its weeks must have been measured."""
        return math.ceil(self.rows / 2)


@renamed("Link")
class NeighbourLink(RunningState):
    """What a turbine's ratios to one neighbour were in the baseline: their medians, and both measures' scatter."""

    baseline: LinkBaseline
    centre: Floats | None = None
    scatter: Floats | None = None


def weekly_ratios(wind: Floats, power: Floats | None, neighbours: FarmNeighbours) -> Floats:
    """One week's ratios, shaped (turbines, neighbours, 1 + BINS): that of the wind, then one for each bin of power."""
    # A stopped rotor changes what the anemometer behind it reads, and a stuck anemometer has no gain.
    usable = (wind > 0) & ~repeating(wind)
    wind = np.where(usable if power is None else usable & ~(power <= 0), wind, np.nan)
    turbine_wind, neighbour_wind = wind[:, None], neighbours.values(wind)
    ratios = np.log(
        np.where(turbine_wind + neighbour_wind >= 2 * MIN_COMPARABLE_WIND, turbine_wind / neighbour_wind, np.nan)
    )
    curves = np.full((len(wind), BINS), np.nan) if power is None else _curves(wind, power)
    return np.dstack(
        [nan_median(ratios, 2, MIN_WEEK_SHARE * wind.shape[1]), curves[:, None] - neighbours.values(curves)]
    )


def _curves(wind: Floats, power: Floats) -> Floats:
    """Each turbine's median log wind speed at the middle of each bin of power, or NaN outside partial load."""
    octaves = np.log2(np.where(power > 0, power, np.nan))
    position = (octaves - LOWEST_OCTAVE) * BINS_PER_OCTAVE
    bins = np.where((position >= 0) & (position < BINS) & (wind > 0), position, BINS).astype(int)
    # Power goes with the cube of the wind, which carries each reading to the middle of its bin.
    speeds = np.log(wind) - (position - bins - 0.5) * np.log(2) / (3 * BINS_PER_OCTAVE)
    ordered = np.take_along_axis(speeds, np.argsort(1000.0 * bins + np.where(bins < BINS, speeds, 0), axis=1), 1)
    counts = np.array([np.bincount(row, minlength=BINS + 1)[:BINS] for row in bins])
    starts = counts.cumsum(axis=1) - counts
    ranks = (np.minimum(starts + rank, wind.shape[1] - 1) for rank in ((counts - 1) // 2, counts // 2))
    curves = sum(np.take_along_axis(ordered, rank, 1) for rank in ranks) / 2
    low, high = np.log(PARTIAL_LOAD)
    return np.where((counts >= MIN_ROWS_PER_BIN) & (curves >= low) & (curves <= high), curves, np.nan)


def shifts_from_baselines(
    links: dict[str, dict[str, NeighbourLink]],
    ratios: Floats,
    neighbours: FarmNeighbours,
    period: Period,
    time: float,
    clock: Clock,
) -> tuple[Floats, Floats]:
    """Both measures' shifts from their baselines, and their weekly scatter there, each (2, turbines, neighbours).

    Both are NaN while a link is learning. `time` is the start of the week.
    """
    centres, scatter = np.full(ratios.shape, np.nan), np.full((2, *ratios.shape[:2]), np.nan)
    for row, name in enumerate(neighbours.names):
        turbine_links = links.setdefault(name, {})
        for column, other in enumerate(neighbours.of[name]):
            link = turbine_links[other] = turbine_links.get(other) or NeighbourLink(
                LinkBaseline(period, MIN_BASELINE_WEEKS, extendable=True)
            )
            if link.centre is None:
                _learn(link, ratios[row, column], time, clock)
            else:
                centres[row, column], scatter[:, row, column] = link.centre, link.scatter
    return _wind_and_curve(ratios - centres), scatter


def restart_links(links: dict[str, dict[str, NeighbourLink]], name: str, period: Period) -> None:
    """Let the links from and to a turbine learn again."""
    for owner, turbine_links in links.items():
        for other in turbine_links:
            if name in (owner, other):
                turbine_links[other] = NeighbourLink(LinkBaseline(period, MIN_BASELINE_WEEKS, extendable=True))


def _learn(link: NeighbourLink, ratios: Floats, time: float, clock: Clock) -> None:
    link.baseline.offer(None if np.isnan(ratios[0]) else ratios.copy(), time, clock, WEEK)
    if link.baseline.complete:
        baseline_ratios = np.array(link.baseline.take())
        link.centre = nan_median(baseline_ratios, 0, len(baseline_ratios) / 3)
        link.scatter = robust_spread(_wind_and_curve(baseline_ratios - link.centre), 1)


def _wind_and_curve(shifts: Floats) -> Floats:
    """The shifts of the wind and of the power curve, along a new first axis.

    The curve's shift is a median over its bins, which ignores the bin that curtailment fills.
    """
    return np.array([shifts[..., 0], nan_median(shifts[..., 1:], -1, MIN_BINS)])
