"""A spec that is read, with the user's overrides, and is not yet checked."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from turbinedx.catalog.catalog import Catalog
from turbinedx.data.types import Location
from turbinedx.notation.node import Node
from turbinedx.spec.overrides import Overrides, SpecEditor, edit, full_key, overrides_of
from turbinedx.spec.plan import Plan, SpecLike, read_spec


class Alternatives(NamedTuple):
    """The values to try for one setting, whose `key` is as it was typed and whose `path` is that key in full.

    They are `named` by the user, or else they are all the installed components that fit there.
    """

    key: str
    path: str
    values: list[Node]
    named: bool


@dataclass(frozen=True)
class Draft:
    """A spec that is not yet checked. Use it to make several plans from one spec, which need not itself be valid."""

    root: Node
    catalog: Catalog

    @classmethod
    def read(cls, spec: SpecLike, catalog: Catalog, input: Location = None, set: Overrides = ()) -> "Draft":
        root, overrides = read_spec(spec), overrides_of(set, "--set")
        if input is not None:
            root = root.holding({key: node for key, node in root.mapping.items() if key != "simulated"})  # other data
            overrides.append(("source.path", Node.of(input, "--input", Path.cwd())))  # last, as --set may swap sources
        return cls(edit(root, overrides, catalog), catalog)

    def plan(self, overrides: Overrides = (), place: str = "--set") -> Plan:
        """Check it, with these further overrides. An error in one of them is said to lie at `place`."""
        return Plan(edit(self.root, overrides_of(overrides, place), self.catalog), self.catalog)

    def alternatives(self, given: Overrides, place: str) -> Iterator[Alternatives]:
        """Read lists of values by key, or texts such as "particles=20,50" and "resampler=all"."""
        for key, node in overrides_of(given, place, listed=True):
            path, editor = full_key(self.root, key, node, self.catalog), SpecEditor(self.catalog)
            values = node.value if isinstance(node.value, list) else [node]
            if len(values) == 1 and isinstance(values[0].value, list) and not editor.slot_at(self.root, path).item(0):
                values = values[0].value  # the list was written with its brackets
            kind = editor.slot_at(self.root, path).kind if [value.value for value in values] == ["all"] else ""
            if kind:
                values = [node.holding(name) for name in self.catalog.names(kind) or self.catalog.preset_names(kind)]
            if not values:
                raise node.error("", f"has no values. List them, as in {key}=A,B,C.")
            yield Alternatives(key, ".".join(path), values, not kind)
