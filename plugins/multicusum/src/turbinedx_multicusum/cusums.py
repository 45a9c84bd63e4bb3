"""The detectors on the Gamma likelihood ratio: `multi-cusum`, and its rivals `sum-sr` and `cusum-glrt`."""

import numpy as np

from turbinedx.plugin import Figure, Floats, Mask, Review, cusum_step, setting
from turbinedx_multicusum import gamma
from turbinedx_multicusum.figures import gamma_figure
from turbinedx_multicusum.stopping import Layout, StoppingRule, StoppingState, Update

FEWEST_ROWS = 30  # for the first estimate of a shape


class GammaRule(StoppingRule):
    change: float = setting(2.0, "Factor by which a fault raises the Gamma shape (α_Δ)", gt=1, le=1000)
    window: int = setting(100, "Past rows behind the energy and the Gamma estimates (N_w)", ge=3, le=10_000)

    def accumulate(self, logs: Floats, ratios: Floats) -> Floats:
        """Each candidate's log statistic after a row with these log likelihood ratios (Eq. 26)."""
        return cusum_step(logs, ratios)

    def updater(self, state: StoppingState, layout: Layout) -> Update:
        def update(log_x: Floats) -> tuple[Floats, Mask] | None:
            shapes = layout.shapes
            if shapes is None:
                log_x, shapes = self._estimate(state, log_x)
                if state.learning:
                    return None
            ratios = gamma.log_ratio(log_x, shapes, self.change)
            return self.accumulate(state.logs, ratios), np.isfinite(ratios)

        return update

    def _estimate(self, state: StoppingState, logs: Floats) -> tuple[Floats, Floats]:
        """The logarithm of the normalised row, and the shapes. The windows grow until they are full."""
        state.amplitudes = self._slide(state.amplitudes, np.exp(logs))
        normalised = gamma.normalise(state.amplitudes)
        normalised[~(np.isfinite(normalised) & (normalised > 0))] = np.nan
        state.normalised = self._slide(state.normalised, normalised)
        recent, fewest = state.normalised, min(FEWEST_ROWS, self.window + 1)
        state.learning = f"estimating its shapes ({len(recent)} of {fewest} rows)" if len(recent) < fewest else None
        return np.log(normalised), gamma.fit_shape(recent, fewest)

    def _slide(self, recent: Floats | None, row: Floats) -> Floats:
        return row[None] if recent is None else np.vstack([recent[-self.window :], row])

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
            state: StoppingState = review.state
            figures += gamma_figure(
                review, state.peaks, layout.names, layout.tags, self._normalised(review, layout), self.window
            )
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

    def accumulate(self, logs: Floats, ratios: Floats) -> Floats:
        return np.where(np.isfinite(ratios), np.logaddexp(logs, 0) + ratios, logs)


class CusumGlrt(GammaRule):
    """The largest of the candidates' CUSUMs: a rival of `multi-cusum`, with the same likelihood ratio."""

    name = "cusum-glrt"

    def combine(self, logs: Floats) -> Floats:
        return logs.max(axis=1)
