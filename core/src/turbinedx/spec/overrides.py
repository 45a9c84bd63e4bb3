"""Overrides: `--set`, `--vary`, and a spec's `assets`."""

from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from pydantic import BaseModel

from turbinedx.catalog.catalog import Catalog
from turbinedx.data.settings import extra, other_name
from turbinedx.errors import InputError, unknown
from turbinedx.notation.node import Node
from turbinedx.notation.parse import MAX_DEPTH, parse_value
from turbinedx.spec.build import join
from turbinedx.spec.presets import as_mapping, expand, is_path
from turbinedx.spec.schema import Spec
from turbinedx.spec.slots import SpecSlot

ANYTHING = SpecSlot([Any])
# Python values by key, or texts of the form KEY=VALUE as on the command line.
Overrides = Mapping[str, Any] | Sequence[str]


def overrides_of(given: Overrides, place: str, listed: bool = False) -> list[tuple[str, Node]]:
    if isinstance(given, Mapping):
        return [(key, Node.of(value, f"{place} {key}", Path.cwd())) for key, value in given.items()]
    return [parse_setting(place, argument, listed) for argument in ([given] if isinstance(given, str) else given)]


def edit(root: Node, overrides: Iterable[tuple[str, Node]], catalog: Catalog) -> Node:
    """The spec after each override in turn."""
    for key, value in overrides:
        root = SpecEditor(catalog).assign(root, full_key(root, key, value, catalog), value)
    return root


def parse_setting(flag: str, argument: str, listed: bool = False) -> tuple[str, Node]:
    """KEY=VALUE from the command line. With `listed`, VALUE is a flow sequence whose brackets are implied."""
    key, equals, text = argument.partition("=")
    if not (equals and key.strip()):
        raise InputError(f'{flag} {argument}: must be KEY=VALUE, as in "{flag} particles=500".')
    place = f"{flag} {key.strip()}"
    if text.startswith("*") and not listed:  # a pattern, which YAML would take for an alias
        return key.strip(), Node(text, place, Path.cwd(), bare=False)
    return key.strip(), parse_value(f"[{text}]" if listed else text, place)


def full_key(root: Node, key: str, value: Node, catalog: Catalog) -> tuple[str, ...]:
    """The path that a key means: itself if it starts with a stage, else the one written key that ends so."""
    parts = tuple(key.split("."))
    if len(parts) > MAX_DEPTH:
        raise value.error("", f"the key has more than {MAX_DEPTH} parts.")
    if parts[0] in Spec.model_fields:
        return parts
    written = [path for path, _ in root.walk() if path[0] != "assets"]
    matches = [path for path in written if path[-len(parts) :] == parts]
    if not matches:
        matches = [path for path in SpecEditor(catalog).other_names(root, written) if path[-len(parts) :] == parts]
    if len(matches) > 1:
        raise value.error("", f'"{key}" could be {" or ".join(map(".".join, matches))}. Write the one you mean.')
    if not matches:
        names = dict.fromkeys(".".join(path[-len(parts) :]) for path in written if not path[-1].isdigit())
        hint = "For a key that the spec leaves out, give the whole path, such as track.filter.particles."
        raise value.error("", f"{unknown('key', key, names, 'In the spec')}\n  {hint}")
    return matches[0]


@dataclass(frozen=True)
class SpecEditor:
    """Applies overrides to a spec's nodes, using the type that each setting expects."""

    catalog: Catalog

    def assign(self, root: Node, path: tuple[str, ...], value: Node) -> Node:
        return self._assign(root, SpecSlot([Spec]), "", path, value)

    def slot_at(self, root: Node, path: tuple[str, ...]) -> SpecSlot:
        return self._find(root, path[:-1] if path[-1] == "use" else path)[1]

    def other_names(self, root: Node, paths: list[tuple[str, ...]]) -> list[tuple[str, ...]]:
        """Those of the paths that have an alias, or are one, under their other name."""
        aliased = []
        for *parent, name in paths:
            with suppress(InputError):
                node, slot = self._find(root, tuple(parent))
                if other := other_name(self._class_of(node, slot, "", name), name):
                    aliased.append((*parent, other))
        return aliased

    def _find(self, root: Node, path: tuple[str, ...]) -> tuple[Node, SpecSlot]:
        node, slot, key = root, SpecSlot([Spec]), ""
        for name in path:
            _, node, slot = self._child(node, slot, key, name, root)
            key = join(key, name)
        return node, slot

    def _class_of(self, node: Node, slot: SpecSlot, key: str, name: str) -> type[BaseModel] | None:
        return expand(node, slot, key, self.catalog)[0] if slot.kind else slot.group([name])

    def _assign(self, node: Node, slot: SpecSlot, key: str, path: tuple[str, ...], value: Node) -> Node:
        named = slot.kind and isinstance(value.value, str) and not value.null
        if named and path in ((), ("use",)) and not is_path(value, slot, self.catalog):
            return self._swap(node, slot, key, value)
        if not path:
            return value
        parent, child, child_slot = self._child(node, slot, key, path[0], value)
        child = self._assign(child, child_slot, join(key, path[0]), path[1:], value)
        if isinstance(parent.value, list):
            index = int(path[0])
            return parent.holding([*parent.value[:index], child, *parent.value[index + 1 :]])
        replaced = other_name(self._class_of(node, slot, key, path[0]), path[0])
        kept = {name: item for name, item in parent.mapping.items() if name != replaced}
        return parent.holding({**kept, path[0]: child})

    def _child(self, node: Node, slot: SpecSlot, key: str, name: str, value: Node) -> tuple[Node, Node, SpecSlot]:
        """The node as a container, what it has now under `name`, and what may go there."""
        absent = Node("", value.place, value.base)
        if isinstance(node.value, list) or (node.null and slot.item(0) and not slot.kind):
            items = node.value if isinstance(node.value, list) else []
            if not (name.isdecimal() and len(name) < 9 and int(name) <= len(items)):
                raise value.error(key, f'is a list of {len(items)}, counted from 0, so it has no item "{name}".')
            return node.holding(items), [*items, absent][int(name)], slot.item(int(name)) or ANYTHING
        if slot.kind:
            cls, whole = expand(node, slot, key, self.catalog)
            info = cls.model_fields.get(name)
            child_slot = SpecSlot.of(info) if info else ANYTHING
            return as_mapping(node, slot, self.catalog), whole.mapping.get(name, absent), child_slot
        group = slot.group([name])
        if group is None and slot.entry() is None and Any not in slot.options:
            raise value.error(key, f'is a single value, so it has no key "{name}".')
        info = group.model_fields.get(name) if group else None
        return node.holding(node.mapping), node.mapping.get(name, absent), SpecSlot.of(info) if info else ANYTHING

    def _swap(self, node: Node, slot: SpecSlot, key: str, name: Node) -> Node:
        """Another component or preset, with the written settings that it has too and does not itself set."""
        cls, new = expand(name, slot, key, self.catalog)
        other_units: set[str] = set()
        with suppress(InputError):  # the component that is replaced need not be installed
            other_units = _in_other_units(expand(node, slot, key, self.catalog)[0], cls)
        kept = {
            setting: item
            for setting, item in as_mapping(node, slot, self.catalog).mapping.items()
            if (setting in cls.model_fields or setting == "id")
            and not {setting, other_name(cls, setting)} & set(new.mapping)
            and setting not in other_units
        }
        return name.holding({"use": name, **kept})


def _in_other_units(old: type[BaseModel], new: type[BaseModel]) -> set[str]:
    """The settings that both have under one name, but state different units for."""
    shared = old.model_fields.keys() & new.model_fields.keys()
    return {name for name in shared if len({extra(cls.model_fields[name], "unit") for cls in (old, new)} - {""}) > 1}
