"""Join the columns of the lower and the upper sideband into spectral lines."""

from collections.abc import Collection

import numpy as np

from turbinedx.plugin import Floats
from turbinedx_multicusum.columns import Tags, by_kind, cleaned, describe, kind_of, padded, positions


class SpectralLines:
    """Columns of one kind and order are the two sidebands of one line. Any other column is a line by itself.

    names, tags  those of each line's columns
    columns      each line's columns, padded with -1, and `widths` of them
    windows      the lines that share a noise floor, and so have the same sort of noise
    members      the lines of each of `kinds`, padded with -1, and `counts` of them
    faults       for each kind, whether it is a fault and no control window
    cleaned      for each column, whether 0 means that a line of the rotor was taken out
    """

    def __init__(self, names: list[str], tags: list[Tags]) -> None:
        keys = ((kind_of(tag), tag["order"]) if "order" in tag else index for index, tag in enumerate(tags))
        groups = list(positions(keys).values())
        self.names = [[names[index] for index in group] for group in groups]
        self.tags = [[tags[index] for index in group] for group in groups]
        self.columns, self.widths = padded(groups), np.array([len(group) for group in groups])
        self.cleaned = cleaned(tags)
        firsts = [line[0] for line in self.tags]
        self.windows = [lines for floor, lines in positions(tag.get("floor") for tag in firsts).items() if floor]
        kinds = by_kind(firsts)
        self.kinds, self.members = list(kinds), padded(kinds.values())
        self.counts = np.array([len(lines) for lines in kinds.values()])
        self.faults = np.array([not firsts[lines[0]].get("control") for lines in kinds.values()])
        numbers = {kind: number for number, kind in enumerate(kinds)}
        self.kind_of_line = np.array([numbers[kind_of(tag)] for tag in firsts])

    def mean(self, values: Floats) -> Floats:
        """Each line's mean over its columns, which are the last axis."""
        return np.where(self.columns >= 0, values[..., self.columns], 0).sum(axis=-1) / self.widths

    def describe(self, line: int) -> str:
        return describe(self.names[line], self.tags[line])

    def strongest_line(self, over_floor: Floats, min_ratio: float, skipped_kinds: Collection[str] = ()) -> str | None:
        """Describe the strongest line that has `min_ratio` times the floor's power or more, if there is one."""
        for line in np.argsort(-np.nan_to_num(over_floor), kind="stable").tolist():
            if not over_floor[line] >= min_ratio:
                break
            tags, kind = self.tags[line][0], self.kinds[self.kind_of_line[line]]
            if "harmonic" in tags.get("overlaps", "") and not tags.get("cleaned"):
                skipped_kinds = {*skipped_kinds, kind}  # the rest of that window is its leakage
            elif not (tags.get("control") or kind in skipped_kinds):
                return f"a line in the {kind} window ({self.describe(line)})"
        return None
