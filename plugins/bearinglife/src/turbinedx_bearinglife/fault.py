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
from turbinedx_bearinglife.findings import Findings
from turbinedx_bearinglife.lines import FEWEST_CYCLES, LINE, PARTS, Stray
from turbinedx_bearinglife.orders import EnvelopeOrders

# Prominence grows with the root of a record's length, so a long one shows the faint lines that every bearing has.
LONG_REVOLUTIONS = 150
FEWEST_BASELINE = 5
GROWTH = 2.0
CONFIRMING_RECORDS = 2
CLEARING_RECORDS = 10
LONE_LINE = 1.5  # a line without harmonics is worth a word at this many times the threshold


class BearingFault(AssetDetector):
    """Names the damaged part of a bearing: inner-race, outer-race, roller or cage.

    It reads what `envelope-orders` found: each part's line and its harmonics, unless they are better explained as
    shaft harmonics, sidebands or multiples of another order. A part is named when they reach `prominence` in one
    record, or half of that in two records running and twice the most that their band showed in the baseline. The
    alarm ends after ten records without them.

    A record that is too short, or has strong impacts at an order that names no part, is not called healthy.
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
        if (found.prominence[:-1] >= threshold / 2).any():
            seen[-1] = False  # damage to any other part is modulated at the cage order
        for index, part in enumerate(PARTS):
            key = found.prefix + part
            if seen[index].any():
                bearing["seen"][index] += 1
                if clear[index].any() or bearing["seen"][index] >= CONFIRMING_RECORDS or part in bearing["open"]:
                    band = int(np.where(seen[index], found.prominence[index], 0).argmax())
                    message = found.evidence(index, band, math.inf if clear[index].any() else healthy[index, band])
                    context.hold(key, found.row, found.time, part, "alarm", message)
                    bearing["open"][part] = 0
            elif part not in found.unresolved:
                bearing["seen"][index] = 0
                if part in bearing["open"]:
                    bearing["open"][part] += 1
                    if bearing["open"][part] >= CLEARING_RECORDS:
                        context.release(key)
                        del bearing["open"][part]
        learning = bearing["records"] < self.baseline and not (seen.any() or bearing["open"])
        if learning:
            _learn(bearing, found)
        bearing["doubt"] = _doubt(bearing, found, threshold, healthy, context)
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
    baseline = {"records": 0, "highest": np.zeros_like(found.prominence), "revolutions": math.inf}
    return baseline | {"frequencies": found.frequencies.copy(), "seen": [0] * len(PARTS), "open": {}, "doubt": ""}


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


def _doubt(bearing: State, found: Findings, threshold: float, healthy: Floats, context: Context) -> str:
    """Why this record does not show health. Whatever is odd in it also goes into the warnings."""
    if found.unresolved:
        context.count(f"records are too short, or sampled too slowly, to show every part{found.where}")
    if bearing["open"]:
        return ""
    if found.unresolved:
        return (
            f"record {found.row} cannot show a fault of {', '.join(found.unresolved)}{found.where}. It spans "
            f"{found.revolutions:.3g} revolutions; a part needs {FEWEST_CYCLES} turns of the shaft and of the cage, "
            "an order apart from the others, and a sample rate over 12 times its fault frequency"
        )
    if pending := [part for part, count in zip(PARTS, bearing["seen"], strict=True) if count]:
        return f"{pending[0]} lines{found.where} have grown in record {found.row}, and the next must confirm them"
    doubt = ""
    for stray, turning in ((found.stray, False), (found.shaft_line, True)):
        if stray.family >= threshold or stray.prominence >= LONE_LINE * threshold:
            text, suspect = _describe(stray, turning, found, threshold)
            doubt = doubt or (text if suspect else "")
            context.count(f"records have a strong {'shaft harmonic' if turning else 'line'} that names no part")
            if not bearing.get(f"told-{turning}"):
                bearing[f"told-{turning}"] = True
                context.warn(text)
    faint = np.where(np.isinf(healthy) & (found.prominence >= threshold / 2), found.prominence, 0)
    if faint.any() and not doubt:
        index, band = divmod(int(faint.argmax()), faint.shape[1])
        evidence = found.evidence(index, band, math.inf)
        return f"record {found.row} has lines too faint to name a part without a healthy baseline ({evidence})"
    return doubt


def _describe(stray: Stray, turning: bool, found: Findings, threshold: float) -> tuple[str, bool]:
    """A line that names no part, in words, and whether it could still be damage to this bearing."""
    text = (
        f"record {found.row} has a strong line at order {stray.order:.2f}, {stray.prominence:.0f} times the noise floor"
    )
    near = [part for part, order in found.nominal.items() if abs(stray.order / order - 1) <= found.slip]
    if near:
        why = "a shaft harmonic" if turning else "a beat, a sideband or another part"
        return f"{text}, at the {' or '.join(near)} order{found.where}, but it cannot be told from {why}", True
    if turning:
        return f"{text}, which is a shaft harmonic and no fault order{found.where}. Look at gears and couplings", False
    mend = "Check the speed and the geometry, or look for another source"
    return f"{text}, which is no fault order{found.where}. {mend}", stray.family >= threshold
