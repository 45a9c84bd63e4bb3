"""The `bearing-fault` detector."""

import math
from dataclasses import field
from pathlib import Path
from typing import Annotated

import numpy as np
from pydantic import Field

from turbinedx.plugin import (
    BEARING_PARTS,
    AssetDetector,
    Baseline,
    Bearing,
    Clock,
    Context,
    Episode,
    Example,
    Figure,
    Floats,
    InputError,
    Layer,
    Line,
    Period,
    Review,
    RowCount,
    Rule,
    RunningState,
    Table,
    setting,
)
from turbinedx_bearinglife import inconclusive
from turbinedx_bearinglife.findings import Findings
from turbinedx_bearinglife.lines import LINE
from turbinedx_bearinglife.orders import EnvelopeOrders

# Prominence grows with the root of a record's length, so a long one shows the faint lines that every bearing has.
LONG_REVOLUTIONS = 150
FEWEST_BASELINE = 5
GROWTH = 2.0


class HealthyLines(RunningState):
    """The most that a bearing's lines showed in the records of its baseline."""

    frequencies: Floats  # of the bands
    highest: Floats  # prominence, shaped (parts, bands)
    records: int = 0
    revolutions: float = math.inf  # of the shortest record

    def suits(self, found: Findings) -> bool:
        return np.allclose(found.frequencies, self.frequencies, rtol=0.01)

    def add(self, found: Findings) -> None:
        self.records += 1
        self.highest = np.fmax(self.highest, found.prominence)
        self.revolutions = min(self.revolutions, found.revolutions)

    def expected(self, found: Findings) -> Floats:
        """The highest healthy prominence for a record of this length; infinite where it is not known."""
        if self.records < FEWEST_BASELINE or not self.suits(found):
            return np.full_like(found.prominence, math.inf)
        longer = math.sqrt(max(1.0, found.revolutions / self.revolutions))
        return np.where(self.highest > 0, self.highest * longer, math.inf)


class BearingState(RunningState):
    baseline: Baseline
    healthy: HealthyLines
    episodes: dict[str, Episode]  # by part
    undecided: str = ""
    warned: list[str] = field(default_factory=list)  # the kinds of strong line that a warning has described

    @property
    def in_alarm(self) -> bool:
        return any(episode.open for episode in self.episodes.values())


class FaultState(RunningState):
    bearings: dict[str, BearingState] = field(default_factory=dict)  # by the prefix of their columns


class BearingFault(AssetDetector):
    """Names the damaged part of a bearing: inner-race, outer-race, roller or cage.

    It reads what `envelope-orders` found: each part's line and its harmonics, unless they are better explained as
    shaft harmonics, sidebands or multiples of another order. A part is named when they reach `prominence` in one
    record, or half of that in `persistence` records running and twice the most that their band showed in the
    baseline. The alarm ends after `hysteresis` records without them.

    A record that is too short, or has faint lines, or strong ones that name no single part, is not called healthy.
    """

    name = "bearing-fault"

    prominence: float = setting(
        12.0, "Height of a line and its harmonics over the noise floor that names a part by itself", ge=2 * LINE
    )
    baseline: Annotated[RowCount, Field(ge=0)] | Period = setting(
        20, "The period that shows the bearing's healthy lines, used from its fifth record; 0 judges each record alone"
    )
    persistence: RowCount = setting(2, "Records running with faint lines that name a part", ge=1)
    hysteresis: RowCount = setting(10, "Records running without the lines that end the alarm", unit="rows", ge=1)

    @classmethod
    def example(cls, folder: Path) -> Example:
        example = EnvelopeOrders.example(folder)
        assert isinstance(example.data, list)
        rows = [EnvelopeOrders(**example.settings).extract(record, Context()) for record in example.data]
        values = {name: [row.values[name] for row in rows] for name in rows[0].values}
        arrays = {name: np.stack([row.arrays[name] for row in rows]) for name in rows[0].arrays}
        return Example(data=Table.of(values, columns=rows[0].columns, arrays=arrays))

    def start(self, context: Context) -> FaultState:
        return FaultState()

    def step(self, state: FaultState, table: Table, context: Context) -> tuple[FaultState, Table]:
        # With a second bearing in the spec, the core puts its id in front of its names.
        prefixes = [name.removesuffix("fault_lines") for name in table.arrays if name.endswith("fault_lines")]
        if not prefixes:
            raise InputError('needs the lines that "envelope-orders" finds. Add that to features.')
        statistics: dict[str, list[float]] = {}
        for index in range(len(table)):
            for prefix in prefixes:
                found = Findings.of(table, prefix, index)
                if prefix not in state.bearings:
                    state.bearings[prefix] = self._new_bearing(found)
                for name, value in self._judge(state.bearings[prefix], found, table.clock, context).items():
                    statistics.setdefault(prefix + name, []).append(value)
        return state, table.keep().add(statistics)

    def undecided(self, state: FaultState) -> str | None:
        return "; ".join(bearing.undecided for bearing in state.bearings.values() if bearing.undecided) or None

    def event_title(self, kind: str) -> str:
        return Bearing.event_title(kind)

    def _new_bearing(self, found: Findings) -> BearingState:
        return BearingState(
            Baseline(self.baseline, least=0),  # a record can be judged without one
            HealthyLines(found.frequencies.copy(), np.zeros_like(found.prominence)),
            {part: Episode(found.prefix + part, self.persistence, self.hysteresis) for part in BEARING_PARTS},
        )

    def _judge(self, bearing: BearingState, found: Findings, clock: Clock, context: Context) -> dict[str, float]:
        """Raise and end the events of one record, and return its statistics."""
        threshold = self.prominence * math.sqrt(max(1.0, found.revolutions / LONG_REVOLUTIONS))
        healthy = bearing.healthy.expected(found)
        clear = found.prominence >= threshold
        seen = clear | (found.prominence >= np.maximum(threshold / 2, GROWTH * healthy))
        learning = _learn(bearing, found, clock, quiet=not (seen.any() or bearing.in_alarm))
        seen &= ~found.shared
        if (found.prominence[:-1] >= threshold / 2).any():
            seen[-1] = False  # damage to any other part is modulated at the cage order
        for index, (part, episode) in enumerate(bearing.episodes.items()):
            if seen[index].any():
                band = int(np.where(seen[index], found.prominence[index], 0).argmax())
                sure = bool(clear[index, band])
                evidence = found.evidence(index, band, math.inf if sure else healthy[index, band])
                episode.fault(context, found.row, found.time, part, "alarm", evidence, sure)
            elif part not in found.unresolved:
                episode.clear(context)
        bearing.undecided = _undecided(bearing, found, threshold, context)
        best = {
            f"{part}_prominence": float(found.prominence[BEARING_PARTS.index(part)].max()) for part in found.nominal
        }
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


def _learn(bearing: BearingState, found: Findings, clock: Clock, quiet: bool) -> bool:
    """Learn from a `quiet` record of the baseline, and say whether this is one."""
    usable = quiet and bearing.healthy.suits(found) and len(found.unresolved) < len(found.nominal)
    within = bearing.baseline.offer(found if usable else None, found.time, clock)
    for healthy in bearing.baseline.take():
        bearing.healthy.add(healthy)
    return within and quiet


def _undecided(bearing: BearingState, found: Findings, threshold: float, context: Context) -> str:
    """Why this record does not show health. Whatever is odd in it also goes into the warnings."""
    if found.unresolved:
        context.count(f"records are too short, or sampled too slowly, to show every part{found.where}")
    if bearing.in_alarm:
        return ""
    strong = inconclusive.strong_lines(found, threshold, bearing.warned, context)
    return inconclusive.too_short(found) or inconclusive.faint_lines(found, threshold) or strong
