"""The `bearing-fault` detector."""

import math
from pathlib import Path

import numpy as np

from turbinedx.plugin import (
    AssetDetector,
    Context,
    Example,
    Figure,
    Floats,
    InputError,
    Layer,
    Line,
    Review,
    Rule,
    State,
    Table,
    setting,
)
from turbinedx_bearinglife import doubts
from turbinedx_bearinglife.findings import Findings
from turbinedx_bearinglife.lines import LINE, PARTS
from turbinedx_bearinglife.orders import EnvelopeOrders

# Prominence grows with the root of a record's length, so a long one shows the faint lines that every bearing has.
LONG_REVOLUTIONS = 150
FEWEST_BASELINE = 5
GROWTH = 2.0
CONFIRMING_RECORDS = 2
CLEARING_RECORDS = 10


class BearingFault(AssetDetector):
    """Names the damaged part of a bearing: inner-race, outer-race, roller or cage.

    It reads what `envelope-orders` found: each part's line and its harmonics, unless they are better explained as
    shaft harmonics, sidebands or multiples of another order. A part is named when they reach `prominence` in one
    record, or half of that in two records running and twice the most that their band showed in the baseline. The
    alarm ends after ten records without them.

    A record that is too short, or has faint lines, or strong ones that name no single part, is not called healthy.
    """

    name = "bearing-fault"

    prominence: float = setting(
        12.0, "Height of a line and its harmonics over the noise floor that names a part by itself", ge=2 * LINE
    )
    baseline: int = setting(
        20, "Opening records that show the bearing's healthy lines, used from the fifth; 0 judges each alone", ge=0
    )

    @classmethod
    def example(cls, folder: Path) -> Example:
        example = EnvelopeOrders.example(folder)
        assert isinstance(example.data, list)
        rows = [EnvelopeOrders(**example.settings).extract(record, Context()) for record in example.data]
        values = {name: [row.values[name] for row in rows] for name in rows[0].values}
        arrays = {name: np.stack([row.arrays[name] for row in rows]) for name in rows[0].arrays}
        return Example(data=Table.of(values, columns=rows[0].columns, arrays=arrays))

    def step(self, state: State, table: Table, context: Context) -> tuple[State, Table]:
        # With a second bearing in the spec, the core puts its id in front of its names.
        prefixes = [name.removesuffix("fault_lines") for name in table.arrays if name.endswith("fault_lines")]
        if not prefixes:
            raise InputError('needs the lines that "envelope-orders" finds. Add that to features.')
        statistics: dict[str, list[float]] = {}
        for index in range(len(table)):
            for prefix in prefixes:
                found = Findings.of(table, prefix, index)
                bearing = state.setdefault(prefix, _new_bearing(found))
                for name, value in self._judge(bearing, found, context).items():
                    statistics.setdefault(prefix + name, []).append(value)
        return state, table.keep().add(statistics)

    def undecided(self, state: State) -> str | None:
        return "; ".join(bearing["doubt"] for bearing in state.values() if bearing["doubt"]) or None

    def _judge(self, bearing: State, found: Findings, context: Context) -> dict[str, float]:
        """Raise and end the events of one record, and return its statistics."""
        threshold = self.prominence * math.sqrt(max(1.0, found.revolutions / LONG_REVOLUTIONS))
        healthy = _healthy(bearing, found)
        clear = found.prominence >= threshold
        seen = clear | (found.prominence >= np.maximum(threshold / 2, GROWTH * healthy))
        learning = bearing["records"] < self.baseline and not (seen.any() or bearing["open"])
        seen &= ~found.shared
        if (found.prominence[:-1] >= threshold / 2).any():
            seen[-1] = False  # damage to any other part is modulated at the cage order
        for index, part in enumerate(PARTS):
            if seen[index].any():
                band = int(np.where(seen[index], found.prominence[index], 0).argmax())
                evidence = found.evidence(index, band, math.inf if clear[index, band] else healthy[index, band])
                _hold(bearing, found, part, bool(clear[index, band]), evidence, context)
            elif part not in found.unresolved:
                _miss(bearing, found, part, context)
        if learning:
            _learn(bearing, found)
        bearing["doubt"] = _doubt(bearing, found, threshold, context)
        best = {f"{part}_prominence": float(found.prominence[PARTS.index(part)].max()) for part in found.nominal}
        return best | {"threshold": threshold, "training": float(learning)}

    def figures(self, review: Review) -> list[Figure]:
        table = review.statistics
        if len(table) < 2:
            return []
        names = [name for name in table.names if name.endswith("_prominence")]
        layers: list[Layer] = [Line(table.times, table[name], name.removesuffix("_prominence")) for name in names]
        layers.append(Rule(float(table["threshold"][-1]), "named from one record", "alarm"))
        caption = "Lines half as high name a part too, once they have doubled since the opening records."
        return [
            Figure("Fault lines and their harmonics", layers, y_label="prominence (× noise floor)", caption=caption)
        ]


def _new_bearing(found: Findings) -> State:
    """`seen` counts each part's records running with lines, and `open` each named part's records without."""
    return {
        "seen": {},
        "open": {},
        "doubt": "",
        "told": [],
        # The baseline: its records, their bands, the shortest of them, and the highest prominence by part and band.
        "records": 0,
        "frequencies": found.frequencies.copy(),
        "revolutions": math.inf,
        "highest": np.zeros_like(found.prominence),
    }


def _hold(bearing: State, found: Findings, part: str, clear: bool, evidence: str, context: Context) -> None:
    bearing["seen"][part] = bearing["seen"].get(part, 0) + 1
    if clear or bearing["seen"][part] >= CONFIRMING_RECORDS or part in bearing["open"]:
        context.hold(found.prefix + part, found.row, found.time, part, "alarm", evidence)
        bearing["open"][part] = 0


def _miss(bearing: State, found: Findings, part: str, context: Context) -> None:
    bearing["seen"][part] = 0
    if part in bearing["open"]:
        bearing["open"][part] += 1
        if bearing["open"][part] >= CLEARING_RECORDS:
            context.release(found.prefix + part)
            del bearing["open"][part]


def _learn(bearing: State, found: Findings) -> None:
    if np.allclose(found.frequencies, bearing["frequencies"], rtol=0.01) and len(found.unresolved) < len(found.nominal):
        bearing["records"] += 1
        bearing["highest"] = np.fmax(bearing["highest"], found.prominence)
        bearing["revolutions"] = min(bearing["revolutions"], found.revolutions)


def _healthy(bearing: State, found: Findings) -> Floats:
    """The highest healthy prominence by part and band, for a record of this length; infinite if it is not known."""
    if bearing["records"] < FEWEST_BASELINE or not np.allclose(found.frequencies, bearing["frequencies"], rtol=0.01):
        return np.full_like(found.prominence, math.inf)
    longer = math.sqrt(max(1.0, found.revolutions / bearing["revolutions"]))
    return np.where(bearing["highest"] > 0, bearing["highest"] * longer, math.inf)


def _doubt(bearing: State, found: Findings, threshold: float, context: Context) -> str:
    """Why this record does not show health. Whatever is odd in it also goes into the warnings."""
    if found.unresolved:
        context.count(f"records are too short, or sampled too slowly, to show every part{found.where}")
    if bearing["open"]:
        return ""
    strong = doubts.strong_lines(found, threshold, bearing["told"], context)
    return doubts.too_short(found) or doubts.faint_lines(found, threshold) or strong
