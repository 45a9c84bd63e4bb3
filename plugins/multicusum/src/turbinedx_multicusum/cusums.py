"""The detectors on the Gamma likelihood ratio: `multi-cusum`, and its rivals `sum-sr` and `cusum-glrt`."""

import numpy as np

from turbinedx.plugin import Context, Figure, Floats, Mask, Review, Table, cusum_step, setting
from turbinedx_multicusum import gamma
from turbinedx_multicusum.columns import with_references
from turbinedx_multicusum.figures import gamma_figure
from turbinedx_multicusum.lines import SpectralLines
from turbinedx_multicusum.stopping import CandidateGroups, RowUpdate, StoppingRule, StoppingState

MIN_ROWS = 30  # for the first estimate of a shape
PERSISTENT_LINE_RATIO = 2.5  # times the noise floor's power


class GammaRule(StoppingRule):
    change: float = setting(2.0, "Factor by which a fault raises the Gamma shape (α_Δ)", gt=1, le=1000)
    window: int = setting(100, "Past rows behind the energy and the Gamma estimates (N_w)", ge=3, le=10_000)

    def accumulate(self, logs: Floats, ratios: Floats) -> Floats:
        """Each candidate's log statistic after a row with these log likelihood ratios (Eq. 26)."""
        return cusum_step(logs, ratios)

    def updater(self, state: StoppingState, groups: CandidateGroups) -> RowUpdate:
        def update(log_x: Floats) -> tuple[Floats, Mask] | None:
            shapes = groups.shapes
            if shapes is None:
                log_x, shapes = self._estimate(state, log_x)
                if state.learning:
                    return None
            ratios = gamma.log_ratio(log_x, shapes, self.change)
            return self.accumulate(state.logs, ratios), np.isfinite(ratios)

        return update

    def step(self, state: StoppingState, table: Table, context: Context) -> tuple[StoppingState, Table]:
        state, statistics = super().step(state, table, context)
        groups = self.candidate_groups(*self.watched(state.columns, table))
        if groups.shapes is None and all("floor" in tags for tags in groups.tags):
            self._note_persistent_line(state, groups, table)
        return state, statistics

    def _note_persistent_line(self, state: StoppingState, groups: CandidateGroups, table: Table) -> None:
        """Note a line that stays above the noise. The shapes are fitted to the data, so it would look healthy."""
        lines, values = SpectralLines(groups.names, groups.tags), with_references(table, groups.names, groups.tags)
        mean = np.ones(len(lines.names)) if state.over_floor is None else state.over_floor
        with np.errstate(divide="ignore", invalid="ignore"):
            for ratios in lines.mean((values[:, 0] / values[:, 1]) ** 2):
                # With the cap, one frame alone cannot make a line. The logarithm keeps strong lines in their order.
                capped = np.minimum(ratios, MIN_ROWS) + np.log1p(ratios) / 100
                mean = np.where(np.isfinite(capped), mean + (capped - mean) / MIN_ROWS, mean)
        raised = [kind for kind, alarm in zip(groups.kinds, state.raised, strict=True) if alarm]
        state.over_floor, line = mean, lines.strongest_line(mean, PERSISTENT_LINE_RATIO, raised)
        state.persistent_line = line and (
            f"{line} stands above the noise. It may be a fault, which {self.name} finds late, or never if it was "
            "there from the start. The detector impulse names such a line"
        )

    def _estimate(self, state: StoppingState, logs: Floats) -> tuple[Floats, Floats]:
        """The logarithm of the normalised row, and the shapes. The windows grow until they are full."""
        state.amplitudes = self._slide(state.amplitudes, np.exp(logs))
        normalised = gamma.normalise(state.amplitudes)
        normalised[~(np.isfinite(normalised) & (normalised > 0))] = np.nan
        state.normalised = self._slide(state.normalised, normalised)
        recent, min_rows = state.normalised, min(MIN_ROWS, self.window + 1)
        state.learning = f"estimating its shapes ({len(recent)} of {min_rows} rows)" if len(recent) < min_rows else None
        return np.log(normalised), gamma.fit_shape(recent, min_rows)

    def _slide(self, recent: Floats | None, row: Floats) -> Floats:
        return row[None] if recent is None else np.vstack([recent[-self.window :], row])

    def bounds(self, groups: CandidateGroups) -> dict[str, float]:
        bounds = super().bounds(groups)
        if bounds and groups.shapes is not None:
            slowest = float(gamma.divergence(groups.shapes, self.change).min())
            threshold, candidates = self.thresholds(groups).mean(), groups.sizes.mean()
            bounds["delay_bound"] = gamma.delay_bound(threshold, candidates, self.mean_onset, slowest)
        return bounds

    def figures(self, review: Review) -> list[Figure]:
        groups, figures = self.groups_of_review(review), super().figures(review)
        if groups.shapes is None:
            state: StoppingState = review.state
            figures += gamma_figure(
                review, state.peaks, groups.names, groups.tags, self._normalised(review, groups), self.window
            )
        return figures

    def _normalised(self, review: Review, groups: CandidateGroups) -> Floats:
        """Every row's normalised amplitudes (Eq. 6), shaped (rows, candidates)."""
        import pandas as pd

        amplitudes = np.exp(self.log_amplitudes(review.features, groups))
        energy = pd.DataFrame(amplitudes**2).rolling(self.window + 1, min_periods=1).mean().to_numpy()
        return amplitudes / np.sqrt(np.where(energy > 0, energy, np.nan))


class MultiCusum(GammaRule):
    """The multi-candidate CUSUM of Nath et al.: the sum of every candidate's CUSUM, for each fault.

    Amplitudes are normalised by their recent energy, and fitted with a Gamma distribution in a sliding window.
    A fault is taken to raise the shape. The first 29 rows give no verdict, unless the shapes are known, in which
    case the columns are used as they stand. An alarm stays open. It is slow on a sudden strong line, which the
    normalisation takes away, and blind to a fault that was there from the start. While such a line stands, the asset
    is not judged. Prefer `power-cusum`, or `impulse` where there is no healthy period.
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
