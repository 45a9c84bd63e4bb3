"""What the source `waveforms` remembers under `monitor`, so that archiving files changes nothing of those that stay."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

from turbinedx.plugin import Context

Counted = tuple[str, int, int]  # a file's key, a row of it, and the first sample of a piece


@dataclass(frozen=True)
class Memory:
    """One asset's. Outside `monitor` it starts empty, and is not kept."""

    facts: dict[str, Any]

    @classmethod
    def of(cls, context: Context, asset: str) -> "Memory":
        return cls({} if context.memory is None else context.memory.setdefault(asset, {}))

    def numbers(self, present: Sequence[Counted], order: Callable[[str], Any]) -> dict[Counted, int]:
        """The place of each among all there have been. One is left out if it would move some that are gone.

        `order` gives what a file's key is sorted by.
        """
        known: list[Counted] = [tuple(each) for each in self.facts.get("counted", [])]
        every = list(present)
        if gone := set(known) - set(present):
            fixed = known[: max(index for index, each in enumerate(known) if each in gone) + 1]
            end = order(fixed[-1][0]), *fixed[-1][1:]
            every = fixed + [each for each in present if (order(each[0]), *each[1:]) > end]
        self.facts["counted"] = every
        return {each: number for number, each in enumerate(every)}

    def conditions(self, key: str, found: dict[str, float], has_row: bool) -> dict[str, float]:
        """A record's values from the SCADA table, or those that it once had, if the table's rows are gone."""
        known = self.facts.setdefault("conditions", {})
        if has_row:
            known[key] = found
        return {name: known.get(key, found).get(name, value) for name, value in found.items()}
