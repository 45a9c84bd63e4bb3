"""The detectors on the Gamma likelihood ratio: `multi-cusum`, and its rivals `sum-sr` and `cusum-glrt`."""

import numpy as np
from numpy.typing import NDArray

from turbinedx.plugin import Figure, Floats, Review, State, setting
from turbinedx_multicusum import gamma
from turbinedx_multicusum.figures import gamma_figure
from turbinedx_multicusum.stopping import Layout, StoppingRule, Update

FEWEST_ROWS = 30  # for the first estimate of a shape


class GammaRule(StoppingRule):
    change: float = setting(2.0, "Factor by which a fault raises the Gamma shape (α_Δ)", gt=1, le=1000)
    window: int = setting(100, "Past rows behind the energy and the Gamma estimates (N_w)", ge=3, le=10_000)

    def carry(self, logs: Floats) -> Floats:
        """What a candidate's log statistic passes on to the next row (Eq. 26)."""
        return np.maximum(logs, 0)

    def updater(self, state: State, layout: Layout) -> Update:
        def update(log_x: Floats) -> tuple[Floats, NDArray[np.bool]] | None:
            shapes = layout.shapes
            if shapes is None:
                log_x, shapes = self._estimate(state, log_x)
                if state["learning"]:
                    return None
            ratios = gamma.log_ratio(log_x, shapes, self.change)
            judged = np.isfinite(ratios)
            return np.where(judged, self.carry(state["logs"]) + ratios, state["logs"]), judged

        return update

    def _estimate(self, state: State, logs: Floats) -> tuple[Floats, Floats]:
        """The logarithm of the normalised row, and the shapes. The windows grow until they are full."""

        def slide(key: str, row: Floats) -> Floats:
            state[key] = np.vstack([state[key][-self.window :], row]) if key in state else row[None]
            return state[key]

        normalised = gamma.normalise(slide("amplitudes", np.exp(logs)))
        normalised[~(np.isfinite(normalised) & (normalised > 0))] = np.nan
        recent, fewest = slide("normalised", normalised), min(FEWEST_ROWS, self.window + 1)
        state["learning"] = f"estimating its shapes ({len(recent)} of {fewest} rows)" if len(recent) < fewest else None
        return np.log(normalised), gamma.fit_shape(recent, fewest)

    def bounds(self, layout: Layout) -> dict[str, float]:
        bounds = super().bounds(layout)
        if bounds and layout.shapes is not None:
            slowest = float(gamma.divergence(layout.shapes, self.change).min())
            threshold, candidates = self.thresholds(layout).mean(), layout.sizes.mean()
            bounds["delay_bound"] = gamma.delay_bound(threshold, candidates, self.mean_onset, slowest)
        return bounds

    def figures(self, review: Review) -> list[Figure]:
        layout, figures = self.reviewed(review), super().figures(review)
        if layout.shapes is None:
            figures += gamma_figure(review, layout.names, layout.tags, self._normalised(review, layout), self.window)
        return figures

    def _normalised(self, review: Review, layout: Layout) -> Floats:
        """Every row's normalised amplitudes (Eq. 6), shaped (rows, candidates)."""
        import pandas as pd

        amplitudes = np.exp(self.log_amplitudes(review.features, layout))
        energy = pd.DataFrame(amplitudes**2).rolling(self.window + 1, min_periods=1).mean().to_numpy()
        return amplitudes / np.sqrt(np.where(energy > 0, energy, np.nan))


class MultiCusum(GammaRule):
    """The multi-candidate CUSUM of Nath et al.: the sum of every candidate's CUSUM, for each fault.

    Amplitudes are normalised by their recent energy, and fitted with a Gamma distribution in a sliding window.
    A fault is taken to raise the shape. The first 29 rows give no verdict, unless the shapes are known, in which
    case the columns are used as they stand. An alarm stays open. It is slow on a sudden strong line, which the
    normalisation takes away, so prefer `power-cusum` where there is a healthy period to learn from.
    """

    name = "multi-cusum"


class SumSr(GammaRule):
    """The sum of every candidate's Shiryaev-Roberts statistic: a rival of `multi-cusum`.

    It has the same likelihood ratio, and adds up all possible onsets where a CUSUM takes the likeliest.
    """

    name = "sum-sr"

    def carry(self, logs: Floats) -> Floats:
        return np.logaddexp(logs, 0)


class CusumGlrt(GammaRule):
    """The largest of the candidates' CUSUMs: a rival of `multi-cusum`, with the same likelihood ratio."""

    name = "cusum-glrt"

    def combine(self, logs: Floats) -> Floats:
        return logs.max(axis=1)
