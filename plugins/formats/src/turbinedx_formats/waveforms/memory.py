"""What the source `waveforms` remembers under `monitor`, so that archiving old files does not change later results."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

from turbinedx.plugin import Context

RecordId = tuple[str, int, int]  # a file's key, a row of it, and the first sample of a piece


@dataclass(frozen=True)
class WaveformMemory:
    """What is remembered of one asset. Outside `monitor` it starts empty, and is not kept."""

    stored: dict[str, Any]

    @classmethod
    def of(cls, context: Context, asset: str) -> "WaveformMemory":
        return cls({} if context.memory is None else context.memory.setdefault(asset, {}))

    def record_numbers(self, present: Sequence[RecordId], order: Callable[[str], Any]) -> dict[RecordId, int]:
        """Each record's position among all that there have ever been.

        A late record is left out if it would change the positions of records whose files are gone. `order` gives the
        sort key for a file's key.
        """
        known: list[RecordId] = [tuple(record) for record in self.stored.get("counted", [])]
        all_records = list(present)
        if gone := set(known) - set(present):
            fixed = known[: max(index for index, record in enumerate(known) if record in gone) + 1]
            end = order(fixed[-1][0]), *fixed[-1][1:]
            all_records = fixed + [record for record in present if (order(record[0]), *record[1:]) > end]
        self.stored["counted"] = all_records
        return {record: number for number, record in enumerate(all_records)}

    def conditions(self, key: str, values: dict[str, float], has_row: bool) -> dict[str, float]:
        """A record's values from the SCADA table, or those that it once had, if the table's rows are gone."""
        known = self.stored.setdefault("conditions", {})
        if has_row:
            known[key] = values
        return {name: known.get(key, values).get(name, value) for name, value in values.items()}
