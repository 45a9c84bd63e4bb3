"""The `health-index` feature extractor, which combines several features into one index (Eqs. 4 to 7)."""

import math
from dataclasses import field
from pathlib import Path
from typing import Annotated, NamedTuple

import numpy as np
from pydantic import Field

from turbinedx.plugin import (
    Baseline,
    Column,
    Context,
    Example,
    Floats,
    Indices,
    InputError,
    Period,
    RowCount,
    RunningState,
    Table,
    TableExtractor,
    renamed,
    setting,
)
from turbinedx_bearinglife.orders import ENERGY_GROUP

INDEX_COLUMN = "health_index"
FALSE_ALARM_LEVEL = 0.7
# A Rayleigh variable of unit variance has this mean square, and this mean.
RAYLEIGH_POWER = 2 / (2 - math.pi / 2)
RAYLEIGH_MEAN = math.sqrt(RAYLEIGH_POWER - 1)
MIN_BASELINE_ROWS, MAX_BASELINE_ROWS = 4, 1_000_000
ROWS_PER_FEATURE = 5  # with fewer, the covariance is mostly noise


@renamed("Whitening")
class FeatureWhitening(NamedTuple):
    """The transformation that was fitted to the baseline.

    used    the positions of the features that vary
    mean    their healthy means
    matrix  the whitening matrix of Eq. 5
    scale   the factor 0.7 / ν of Eq. 7
    """

    used: Indices
    mean: Floats
    matrix: Floats
    scale: float

    def index_of(self, values: Floats) -> Floats:
        """The health index of each row of `values`, which is shaped (rows, features) (Eqs. 5 to 7).

        It uses sums and no matrix product, because the last digit of a matrix product depends on the number of rows.
        """
        centred = (values[:, self.used] - self.mean).T
        whitened = sum(np.outer(column, row) for column, row in zip(centred, self.matrix, strict=True))
        # Rayleigh variables stop at zero, so features that fall do not raise the index.
        return self.scale * np.sqrt(sum(np.maximum(whitened + RAYLEIGH_MEAN, 0).T ** 2))


class HealthState(RunningState):
    baseline: Baseline
    names: list[str] = field(default_factory=list)
    whitening: FeatureWhitening | None = None  # also None if no feature varies


class HealthIndex(TableExtractor):
    """One index from several features, scaled so that a healthy asset rarely passes 0.7.

    The features are whitened by the symmetric root of their inverse healthy correlation, and placed where
    Rayleigh variables would be. Their norm is then Nakagami, and its quantile for the false-alarm rate is scaled
    to 0.7 (Wang et al., Eqs. 4 to 7). A healthy asset lies near 0.3, and an index of 1 means "act", not "broken".

    It adds `health_index`, which is empty during the baseline, and `health_index_training`, which is 1 there.
    """

    name = "health-index"

    columns: str | list[str] = setting(ENERGY_GROUP, "Features that rise with damage: names, groups or patterns")
    baseline: Annotated[RowCount, Field(ge=MIN_BASELINE_ROWS, le=MAX_BASELINE_ROWS)] | Period = setting(
        50, "The healthy period: opening rows, a duration or dates"
    )
    false_alarm_rate: float = setting(
        1e-6, "Chance that a healthy row passes 0.7, if the features are Rayleigh", ge=1e-15, lt=0.5
    )

    @classmethod
    def example(cls, folder: Path) -> Example:
        values = np.random.default_rng(0).rayleigh(size=(2, 60)) + np.maximum(np.arange(60) - 40, 0)
        return Example({"columns": ["a", "b"], "baseline": 20}, Table.of({"a": values[0], "b": values[1]}))

    def start(self, context: Context) -> HealthState:
        return HealthState(Baseline(self.baseline, MIN_BASELINE_ROWS, MAX_BASELINE_ROWS))

    def step(self, state: HealthState, table: Table, context: Context) -> tuple[HealthState, Table]:
        try:
            state.names = state.names or table.without_truth().choose(self.columns)
        except InputError as error:
            raise InputError(str(error), "columns") from None
        values = np.column_stack([table[name] for name in state.names])
        complete = np.asarray(np.isfinite(values).all(axis=1))
        context.count("rows lack a feature, and have no health index", int((~complete).sum()))
        training = np.zeros(len(table), bool)
        for row in range(0 if state.baseline.complete else len(table)):
            features = values[row].tolist() if complete[row] else None
            training[row] = state.baseline.offer(features, float(table.times[row]), table.clock)
            if state.baseline.complete:
                state.whitening = self._fit(np.array(state.baseline.take()), state.names, context)
                break
        index, judged = np.full(len(table), np.nan), complete & ~training
        if judged.any() and state.whitening:
            index[judged] = state.whitening.index_of(values[judged])
        added = {INDEX_COLUMN: index, f"{INDEX_COLUMN}_training": training.astype(float)}
        return state, table.add(added, {INDEX_COLUMN: Column(tags={"baseline": self.baseline})})

    def undecided(self, state: HealthState) -> str | None:
        """Why the baseline has not ended, if its period is over. Until then, `health-levels` reports its progress."""
        return state.baseline.status if state.baseline.over and not state.baseline.complete else None

    def _fit(self, healthy: Floats, names: list[str], context: Context) -> FeatureWhitening | None:
        from scipy.special import gammainccinv

        mean, spread = healthy.mean(axis=0), healthy.std(axis=0, ddof=1)
        used = np.flatnonzero(spread > 1e-12 * np.abs(mean))
        for name in (name for position, name in enumerate(names) if position not in used):
            context.warn(
                f"{name} is constant in the baseline, so it is left out, and a later change in it is not seen."
            )
        rows, count = len(healthy), len(used)
        if not count:
            return None
        if rows < ROWS_PER_FEATURE * count:
            context.warn(
                f"a baseline of {rows} rows is short for {count} features, so the false-alarm rate is only rough. "
                f"Use at least {ROWS_PER_FEATURE * count}."
            )
        scores = (healthy[:, used] - mean[used]) / spread[used]
        # Shrinking keeps the correlation invertible for features that repeat each other, and fades with more rows.
        shrink = count / (count + rows)
        correlation = (1 - shrink) * (scores.T @ scores) / (rows - 1) + shrink * np.eye(count)
        # A new row scatters further about an estimated mean and variance than about the true ones (Student's t).
        widening = math.sqrt((1 + 1 / rows) * (rows - 1) / (rows - 3))
        quantile = math.sqrt(RAYLEIGH_POWER * gammainccinv(count, self.false_alarm_rate))
        # Any root of the inverse gives the paper's norm. But `index_of` cuts each whitened feature off at zero, and
        # then only the symmetric root treats all features alike: Cholesky's would favour those that come first.
        variances, axes = np.linalg.eigh(correlation)
        whitening = (axes / np.sqrt(variances)) @ axes.T / (widening * spread[used, None])
        return FeatureWhitening(used, mean[used], whitening, FALSE_ALARM_LEVEL / quantile)
