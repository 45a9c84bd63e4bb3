"""The `impulse` detector: a line that stands far above the other candidates in one row."""

import numpy as np

from turbinedx.plugin import Floats, InputError, Mask
from turbinedx_multicusum import gamma
from turbinedx_multicusum.columns import gather, kind_of, padded, positions
from turbinedx_multicusum.stopping import CandidateGroups, RowUpdate, StoppingRule, StoppingState

MIN_CANDIDATES = 3


class Impulse(StoppingRule):
    """A line over the median of the other candidates in its window, judged one row at a time.

    The statistic is 1 over the chance that noise gives so high a ratio, so `threshold` has the same scale as
    that of `multi-cusum`. Noise has Rayleigh amplitudes, unless Gamma shapes are known. There is no baseline,
    so it finds a fault that was there from the start, and any other line that is left in a window. An alarm stays open.
    """

    name = "impulse"

    def combine(self, logs: Floats) -> Floats:
        return logs.max(axis=1)

    def updater(self, state: StoppingState, groups: CandidateGroups) -> RowUpdate:
        by_window = positions((kind_of(tags), tags.get("floor")) for tags in groups.tags).values()
        if len(smallest := min(by_window, key=len)) < MIN_CANDIDATES:
            raise InputError(
                f'a median needs {MIN_CANDIDATES} columns of a kind, and "{groups.names[smallest[0]]}" is one of '
                f"{len(smallest)}. Watch more columns, or use power-cusum.",
                "columns",
            )
        windows = padded(by_window)
        window_indices, ranks = np.arange(len(windows)), np.arange(windows.shape[1])

        def update(log_x: Floats) -> tuple[Floats, Mask]:
            with np.errstate(divide="ignore"):
                log_power = (
                    2 * log_x if groups.shapes is None else np.log(gamma.negative_log_survival(log_x, groups.shapes))
                )
            powers = gather(np.where(np.isfinite(log_power), log_power, np.nan), windows, np.nan)
            others = np.isfinite(powers).sum(axis=1) - 1
            strongest, middle = np.nan_to_num(powers, nan=-np.inf).argmax(axis=1), (others + 1) // 2
            excess = powers[window_indices, strongest] - np.sort(powers, axis=1)[window_indices, middle - 1]
            # An exponential passes r times the k-th smallest of m others with chance Π (m − i) / (m − i + r), i < k.
            terms = np.logaddexp(0, np.nan_to_num(excess)[:, None] - np.log(np.maximum(others[:, None] - ranks, 1)))
            enough = others >= MIN_CANDIDATES - 1
            logs, judged = np.full(log_x.size, -np.inf), np.isfinite(log_x)
            logs[windows[window_indices, strongest][enough]] = np.sum(terms * (ranks < middle[:, None]), axis=1)[enough]
            judged[windows[~enough][windows[~enough] >= 0]] = False
            return logs, judged

        return update
