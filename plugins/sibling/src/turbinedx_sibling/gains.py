"""Two weekly measures of an anemometer's gain against each neighbour, and their baselines.

The first is the ratio of the two wind speeds, which wakes and terrain move with the wind's direction. The second
is the ratio of the speeds that the two read when they make equal power. The wind cannot move that, and air density
moves both turbines alike, but a loss of power does. Only a change of gain moves both. All ratios are logarithms.
"""

import math

import numpy as np

from turbinedx.plugin import Baseline, Clock, Floats, Period, RunningState, nan_median, robust_spread
from turbinedx_sibling.neighbours import Neighbours
from turbinedx_sibling.scada import repeating
from turbinedx_sibling.short_faults import BREEZE
from turbinedx_sibling.weeks import WEEK

LEAST_SHARE = 1 / 7  # of a week, with both turbines running in a breeze
PARTIAL_LOAD = (4.5, 10.0)  # m/s, where power rises steeply with the wind
# Bins of power a third of an octave wide, from 1/256 to 16 million, so that any unit from MW to W fits.
BINS, BINS_PER_OCTAVE, LOWEST_OCTAVE = 96, 3, -8
LEAST_IN_BIN, LEAST_BINS = 4, 4
LEAST_WEEKS = 2


class LinkBaseline(Baseline):
    @property
    def needed(self) -> int:
        """Half of its weeks must have been measured."""
        return math.ceil(self.rows / 2)


class Link(RunningState):
    """What a turbine's ratios to one neighbour were in the baseline: their medians, and both measures' scatter."""

    baseline: LinkBaseline
    centre: Floats | None = None
    scatter: Floats | None = None


def measure(wind: Floats, power: Floats | None, neighbours: Neighbours) -> Floats:
    """One week's ratios, shaped (turbines, neighbours, 1 + BINS): that of the wind, then one for each bin of power."""
    # A stopped rotor changes what the anemometer behind it reads, and a stuck anemometer has no gain.
    usable = (wind > 0) & ~repeating(wind)
    wind = np.where(usable if power is None else usable & ~(power <= 0), wind, np.nan)
    own, others = wind[:, None], neighbours.values(wind)
    ratios = np.log(np.where(own + others >= 2 * BREEZE, own / others, np.nan))
    curves = np.full((len(wind), BINS), np.nan) if power is None else _curves(wind, power)
    return np.dstack([nan_median(ratios, 2, LEAST_SHARE * wind.shape[1]), curves[:, None] - neighbours.values(curves)])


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
    return np.where((counts >= LEAST_IN_BIN) & (curves >= low) & (curves <= high), curves, np.nan)


def against_baselines(
    links: dict[str, dict[str, Link]], ratios: Floats, neighbours: Neighbours, period: Period, time: float, clock: Clock
) -> tuple[Floats, Floats]:
    """Both measures' shifts from their baselines, and their weekly scatter there, each (2, turbines, neighbours).

    Both are NaN while a link is learning. `time` is the start of the week.
    """
    centres, scatter = np.full(ratios.shape, np.nan), np.full((2, *ratios.shape[:2]), np.nan)
    for row, name in enumerate(neighbours.names):
        own = links.setdefault(name, {})
        for column, other in enumerate(neighbours.of[name]):
            link = own[other] = own.get(other) or Link(LinkBaseline(period, LEAST_WEEKS, extendable=True))
            if link.centre is None:
                _learn(link, ratios[row, column], time, clock)
            else:
                centres[row, column], scatter[:, row, column] = link.centre, link.scatter
    return _both(ratios - centres), scatter


def forget(links: dict[str, dict[str, Link]], name: str, period: Period) -> None:
    """Let the links from and to a turbine learn again."""
    for owner, own in links.items():
        for other in own:
            if name in (owner, other):
                own[other] = Link(LinkBaseline(period, LEAST_WEEKS, extendable=True))


def _learn(link: Link, ratios: Floats, time: float, clock: Clock) -> None:
    link.baseline.offer(None if np.isnan(ratios[0]) else ratios.copy(), time, clock, WEEK)
    if link.baseline.complete:
        seen = np.array(link.baseline.take())
        link.centre = nan_median(seen, 0, len(seen) / 3)
        link.scatter = robust_spread(_both(seen - link.centre), 1)


def _both(shifts: Floats) -> Floats:
    """The two measures, along a new first axis. The median over bins ignores the one that curtailment fills."""
    return np.array([shifts[..., 0], nan_median(shifts[..., 1:], -1, LEAST_BINS)])
