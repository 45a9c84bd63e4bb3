"""Whether the level follows another column, as it does a turbine's load, and what to do about that."""

import json
import re
from typing import NamedTuple

import numpy as np

from turbinedx.plugin import Floats, Opening

# Other signs of the same damage move with the level too, so only a column whose name or unit says that it is a
# condition of operation can withhold a life.
KINDS = (
    re.compile(r"power|pwr|load|torque|^p[_ ]|\[([km]?w|k?nm)\]"),
    re.compile(r"wind(?!ing)|^ws\d?[_ ]|pitch"),
    re.compile(r"rpm|speed|spd|^[dr]s[_ ]"),
    re.compile(r"amb|outdoor|^ot[_ ]"),
)
NO_CONDITION = re.compile(
    r"_(expected|corrected|std|followed|swing)\b|react|peak|rms|kurt|crest|band|energy|vib|accel|\[(g|mm/s)\]"
    r"|(bear|brg|shaft|gear|gen|winding).*te?mp"
)
MEMORY = 20  # rows, of the means about which the columns vary
FOLLOWS, SIGNIFICANT = 0.5, 3.5  # a correlation, and that times the root of the rows
LOOSELY = 0.25  # a correlation that is worth a column's place in the advice
MATTERS = 0.04  # the level's mean deviation, in progress


class Followed(NamedTuple):
    """How often the level and each column lie on the same side of their recent means. A trend or a jump counts little.

    Of the arrays, the first place is the level's, in progress, and the rest are those of the columns `names`.
    `sums` has the count of rows that have both, and the sums of the level's side, the column's, and their product.
    """

    column: str = ""
    names: tuple[str, ...] = ()
    kinds: tuple[int, ...] = ()  # each one's place in KINDS, or -1
    means: Floats = np.zeros(1)
    sums: Floats = np.zeros((4, 0))
    deviation: float = 0.0
    rows: int = 0

    @classmethod
    def of(cls, opening: Opening) -> "Followed":
        kinds = tuple(_kind(f"{name} [{about.unit}]".casefold()) for name, about in opening.columns.items())
        means, sums = np.full(len(kinds) + 1, np.nan), np.zeros((4, len(kinds)))
        return cls(opening.column, tuple(opening.columns), kinds, means, sums)

    def after(self, progress: float, others: Floats) -> "Followed":
        if len(self.names) < 2 or len(others) != len(self.names):
            return self
        now, rows = np.concatenate([[progress], others]), self.rows + 1
        apart = now - self.means
        known = np.isfinite(apart)
        apart[~known], share = 0.0, 1 / min(rows, MEMORY)
        level, sides = np.sign(apart[0]), np.sign(apart[1:])
        sums = self.sums + np.array([known[1:], level * known[1:], sides, level * sides])
        deviation = self.deviation + (min(abs(apart[0]), 5 * MATTERS) - self.deviation) / min(rows, 5 * MEMORY)
        means = np.where(np.isfinite(self.means), self.means + share * apart, now)
        return self._replace(means=means, sums=sums, deviation=float(deviation), rows=rows)

    def correlated(self, least: float) -> dict[int, str]:
        """Of each kind, the column that the level follows most, if that is beyond chance and `least`."""
        count = np.maximum(self.sums[0], 1)
        level, side, both = self.sums[1:] / count
        strengths = np.abs(both - level * side) / np.sqrt(np.maximum((1 - level**2) * (1 - side**2), 0.25))
        chosen = np.flatnonzero((strengths >= least) & (strengths * np.sqrt(count) >= SIGNIFICANT))
        found: dict[int, str] = {}
        for index in chosen[np.argsort(-strengths[chosen], kind="stable")].tolist():
            if not self.column.startswith(self.names[index]):
                found.setdefault(self.kinds[index], self.names[index])
        return found

    @property
    def follows(self) -> str:
        """The condition that moves the level most, if any does by much."""
        found = self.correlated(FOLLOWS) if self.deviation >= MATTERS else {}
        return next((name for kind, name in found.items() if kind >= 0), "")

    @property
    def advice(self) -> str:
        """The lines of a spec that take the conditions out."""
        if self.column.endswith("_corrected"):
            return "Give normal-behaviour a longer baseline, or more of the conditions"
        found = self.correlated(LOOSELY)
        other = found.pop(-1, None)
        given = [*found.values()] or ([other] if other and other in self.correlated(FOLLOWS).values() else [])
        column, listed = self.column or "level", ", ".join(map(_quoted, given)) or "YOUR_POWER, YOUR_SPEED"
        baseline, corrected = max(self.rows // 2, 60), _quoted(f"{column}_corrected")
        return (
            f"Take the conditions out with features: [{{use: normal-behaviour, columns: [{_quoted(column)}], given: "
            f"[{listed}], baseline: {baseline}}}] and track: {{column: {corrected}}}"
        )


def _kind(label: str) -> int:
    return -1 if NO_CONDITION.search(label) else next((n for n, kind in enumerate(KINDS) if kind.search(label)), -1)


def _quoted(name: str) -> str:
    return name if re.fullmatch(r"[A-Za-z_]\w*", name) else json.dumps(name, ensure_ascii=False)
