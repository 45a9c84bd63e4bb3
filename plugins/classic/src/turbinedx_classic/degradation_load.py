"""Detects a level that follows another column, such as a turbine's load, and advises how to correct for that."""

import json
import re
from typing import NamedTuple

import numpy as np

from turbinedx.plugin import Floats, Opening, renamed

# Other signs of the same damage move with the level too, so only a column whose name or unit says that it is a
# condition of operation can withhold a life.
CONDITION_PATTERNS = (
    re.compile(r"power|pwr|load|torque|^p[_ ]|\[([km]?w|k?nm)\]"),
    re.compile(r"wind(?!ing)|^ws\d?[_ ]|pitch"),
    re.compile(r"rpm|speed|spd|^[dr]s[_ ]"),
    re.compile(r"amb|outdoor|^ot[_ ]"),
)
NOT_A_CONDITION = re.compile(
    r"_(expected|corrected|std|followed|swing)\b|react|peak|rms|kurt|crest|band|energy|vib|accel|\[(g|mm/s)\]"
    r"|(bear|brg|shaft|gear|gen|winding).*te?mp"
)
MEAN_ROWS = 20  # each column is compared with its running mean over about this many rows
STRONG_CORRELATION = 0.5  # from this on, the level follows a column
MIN_Z_SCORE = 3.5  # a correlation is significant if it reaches this when multiplied by the square root of the rows
WEAK_CORRELATION = 0.25  # from this on, the advice names a column
MIN_DEVIATION = 0.04  # a level whose mean deviation, in progress, is less than this does not vary enough to matter


@renamed("Followed")
class LoadCorrelation(NamedTuple):
    """The sign correlation of the level with each column: how often both lie on the same side of their recent means.

    Only signs are used, so a trend or a jump counts little.

    means      shaped (1 + columns,): the running mean of the level, in progress, and then those of the columns `names`
    sums       shaped (4, columns): the count of rows that have both values, and the sums of the level's sign, the
               column's sign, and their product
    deviation  the level's mean absolute deviation from its running mean, in progress
    """

    column: str = ""
    names: tuple[str, ...] = ()
    kinds: tuple[int, ...] = ()  # each column's index in CONDITION_PATTERNS, or -1
    means: Floats = np.zeros(1)
    sums: Floats = np.zeros((4, 0))
    deviation: float = 0.0
    rows: int = 0

    @classmethod
    def from_opening(cls, opening: Opening) -> "LoadCorrelation":
        kinds = tuple(_condition_kind(f"{name} [{column.unit}]".casefold()) for name, column in opening.columns.items())
        means, sums = np.full(len(kinds) + 1, np.nan), np.zeros((4, len(kinds)))
        return cls(opening.column, tuple(opening.columns), kinds, means, sums)

    def updated(self, progress: float, others: Floats) -> "LoadCorrelation":
        if len(self.names) < 2 or len(others) != len(self.names):
            return self
        now, rows = np.concatenate([[progress], others]), self.rows + 1
        deviations = now - self.means
        known = np.isfinite(deviations)
        deviations[~known], share = 0.0, 1 / min(rows, MEAN_ROWS)
        level_sign, column_signs = np.sign(deviations[0]), np.sign(deviations[1:])
        sums = self.sums + np.array([known[1:], level_sign * known[1:], column_signs, level_sign * column_signs])
        capped = min(abs(deviations[0]), 5 * MIN_DEVIATION)
        deviation = self.deviation + (capped - self.deviation) / min(rows, 5 * MEAN_ROWS)
        means = np.where(np.isfinite(self.means), self.means + share * deviations, now)
        return self._replace(means=means, sums=sums, deviation=float(deviation), rows=rows)

    def correlated(self, min_correlation: float) -> dict[int, str]:
        """For each kind of condition, the most correlated column, if its correlation is significant and high enough."""
        count = np.maximum(self.sums[0], 1)
        level_sign, column_sign, product = self.sums[1:] / count
        variances = np.maximum((1 - level_sign**2) * (1 - column_sign**2), 0.25)
        correlations = np.abs(product - level_sign * column_sign) / np.sqrt(variances)
        chosen = np.flatnonzero((correlations >= min_correlation) & (correlations * np.sqrt(count) >= MIN_Z_SCORE))
        columns_by_kind: dict[int, str] = {}
        for index in chosen[np.argsort(-correlations[chosen], kind="stable")].tolist():
            if not self.column.startswith(self.names[index]):
                columns_by_kind.setdefault(self.kinds[index], self.names[index])
        return columns_by_kind

    @property
    def followed_condition(self) -> str:
        """The column of the operating condition that the level follows most, or "" if it follows none strongly."""
        columns_by_kind = self.correlated(STRONG_CORRELATION) if self.deviation >= MIN_DEVIATION else {}
        return next((name for kind, name in columns_by_kind.items() if kind >= 0), "")

    @property
    def advice(self) -> str:
        """The lines to add to a spec, to correct the level for the operating conditions."""
        if self.column.endswith("_corrected"):
            return "Give normal-behaviour a longer baseline, or more of the conditions"
        columns_by_kind = self.correlated(WEAK_CORRELATION)
        other = columns_by_kind.pop(-1, None)
        given = [*columns_by_kind.values()] or (
            [other] if other and other in self.correlated(STRONG_CORRELATION).values() else []
        )
        column, listed = self.column or "level", ", ".join(map(_quoted, given)) or "YOUR_POWER, YOUR_SPEED"
        baseline, corrected = max(self.rows // 2, 60), _quoted(f"{column}_corrected")
        return (
            f"Take the conditions out with features: [{{use: normal-behaviour, columns: [{_quoted(column)}], given: "
            f"[{listed}], baseline: {baseline}}}] and track: {{column: {corrected}}}"
        )


def _condition_kind(label: str) -> int:
    return (
        -1
        if NOT_A_CONDITION.search(label)
        else next((n for n, kind in enumerate(CONDITION_PATTERNS) if kind.search(label)), -1)
    )


def _quoted(name: str) -> str:
    return name if re.fullmatch(r"[A-Za-z_]\w*", name) else json.dumps(name, ensure_ascii=False)
