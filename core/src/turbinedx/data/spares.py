"""How many of a fleet will fail within a period, for ordering spares."""

from collections.abc import Sequence

import numpy as np

from turbinedx.data.documents import Expected, Forecast
from turbinedx.data.types import Floats, Indices

DRAWS = 2000
CERTAINTY = 0.95


def expected_failures(within: float, unit: str, chances: Floats, counts: Indices, possible: Floats) -> Expected:
    """`counts` assets have each chance. `possible` has draws of what those chances may truly be, a row for each.

    The whole fleet shares an error in what was learnt, so that widens the count far more than luck alone does.
    """
    rng = np.random.default_rng(0)  # only to sum what has no closed form, so it is the same for every seed
    totals = rng.binomial(counts, possible[np.arange(DRAWS) % len(possible)]).sum(axis=1)
    at_most = int(np.quantile(totals, CERTAINTY, method="higher"))
    return Expected(within=within, unit=unit, assets=int(counts.sum()), mean=float(chances @ counts), at_most=at_most)


def expected_from_forecasts(latest: Sequence[Forecast]) -> list[Expected]:
    """From each asset's latest forecast. A healthy asset's chances count only if they come from the fleet."""
    by_period: dict[tuple[str, float], list[tuple[float, int]]] = {}
    for forecast in latest:
        healthy = forecast["condition"] == "no-degradation"
        if forecast["method"] or not healthy:
            for period in forecast["chances"]:
                if period["chance"] is not None:
                    evidence = (forecast["learnt_from"] or 0) if healthy else 0
                    by_period.setdefault((forecast["unit"], period["within"]), []).append((period["chance"], evidence))
    expected = []
    for (unit, within), pairs in sorted(by_period.items()):
        chances, failures = np.array(pairs).T
        # A hazard that is known from r failures is in doubt by a factor that is distributed as Gamma(r) / r.
        rng, errors = np.random.default_rng(1), np.ones((DRAWS, len(pairs)))
        for count in np.unique(failures[failures > 0]):
            errors[:, failures == count] = rng.gamma(count, 1 / count, (len(errors), 1))
        expected.append(expected_failures(within, unit, chances, np.ones(len(pairs), int), 1 - (1 - chances) ** errors))
    return expected
