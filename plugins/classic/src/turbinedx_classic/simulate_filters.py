"""Simulated oil filters that clog."""

from collections.abc import Iterator

import numpy as np

from turbinedx.plugin import SECONDS, Clock, Column, Context, Table, TableSource, setting, simulated_assets

START = 1_704_067_200.0  # 1 January 2024
CLEAN_BAR, BYPASS_BAR = 0.6, 3.6
USUAL_DAYS = 200.0  # of dirt that would block the filter


class SimulateFilters(TableSource):
    """Simulated daily pressure drop over a gearbox's oil filter, which clogs until its bypass opens.

    The drop follows the law of complete pore blocking: the clean drop over the share of pores that are still open.
    Each filter has its own capacity, and dirt comes faster in windy weeks. The column is `pressure_drop`, in bar.
    A filter is clean at 0.6 bar and due at 3 bar. Its record ends five days after it reaches 3.3 bar.
    """

    name = "simulate-filters"
    simulated = True

    assets: int = setting(30, "Number of turbines", ge=1, le=10_000)
    days: int = setting(220, "The longest record", unit="d", ge=2, le=100_000)
    staggered: bool = setting(False, "Fit the filters on different days, so that they are of all ages at the end")
    noise: float = setting(0.02, "Of a reading, as a share of it", ge=0, le=0.5)

    def tables(self, context: Context) -> Iterator[tuple[str, Table]]:
        for asset in simulated_assets(self.assets, context):
            rng = context.rng_for(asset)
            first = int(rng.integers(self.days - 1)) if self.staggered else 0
            days = np.arange(first, self.days)
            dirt = rng.gamma(4, 1 / 4, len(days) // 7 + 1).repeat(7)[: len(days)].cumsum()
            open_share = 1 - dirt / (USUAL_DAYS * rng.lognormal(0, 0.25))
            clean = CLEAN_BAR * rng.lognormal(0, 0.04)
            drop = clean / np.maximum(open_share, clean / BYPASS_BAR)
            kept = slice(int((drop < 3.3).sum()) + 5)
            readings = drop * np.exp(rng.normal(0, self.noise, len(days)))
            times, columns = START + days[kept] * SECONDS["d"], {"pressure_drop": Column("bar")}
            yield asset, Table.of({"pressure_drop": readings[kept]}, times, Clock("utc"), columns)
