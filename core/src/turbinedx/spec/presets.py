"""Bare names, defaults and presets, written out as mappings."""

from turbinedx.catalog.catalog import Catalog
from turbinedx.data.settings import other_name
from turbinedx.notation.node import Node
from turbinedx.plugin import Component, InputError
from turbinedx.spec.schema import TrackSettings
from turbinedx.spec.slots import SpecSlot


def is_path(node: Node, slot: SpecSlot, catalog: Catalog) -> bool:
    """Whether a bare value where a source belongs is a file, and not the name of a source."""
    if slot.kind != "source" or not isinstance(node.value, str):
        return False
    return not catalog.knows("source", node.value) and (any(char in node.value for char in "./\\*") or _exists(node))


def _exists(node: Node) -> bool:
    try:
        return (node.base / str(node.value)).exists()
    except (OSError, ValueError):
        return False


def as_mapping(node: Node, slot: SpecSlot, catalog: Catalog) -> Node:
    """A bare name or path as the mapping that it is short for."""
    if node.null:
        return node.holding({})
    if isinstance(node.value, str):
        return node.holding({"path" if is_path(node, slot, catalog) else "use": node})
    return node


def expand(
    node: Node, slot: SpecSlot, key: str, catalog: Catalog
) -> tuple[type[Component] | type[TrackSettings], Node]:
    """The class that a node names, and all its settings, with those of its default and presets."""
    kind, node = slot.kind, as_mapping(node, slot, catalog)
    if not isinstance(node.value, dict):
        raise node.error(key, f"must be the name of a {kind}, or a mapping. It is a list.")
    written = node.value
    if "use" not in node.value and kind != "track":
        default = node.holding(slot.use) if slot.use else catalog.default(kind)
        if default is None:
            raise node.error(key, f'needs "use", with one of: {", ".join(catalog.names(kind))}')
        defaults = as_mapping(default, slot, catalog).mapping
        node = _overlay(node.holding({name: node.holding(item.value) for name, item in defaults.items()}), node)
    seen = set()
    while use := node.mapping.get("use"):
        if not isinstance(use.value, str):
            raise use.error(key, f'"use" must be the name of a {kind}.')
        try:
            if use.value not in seen and (preset := catalog.preset(kind, use.value)):
                seen.add(use.value)
                settings = {name: item for name, item in node.mapping.items() if name != "use"}
                node = _overlay(preset, node.holding(settings))
            else:
                cls = catalog.component(kind, use.value)
                # A written setting replaces a preset's under either of its names.
                replaced = {other_name(cls, name) for name in written} - set(written)
                return cls, node.holding({name: item for name, item in node.mapping.items() if name not in replaced})
        except InputError as error:
            raise use.error(key, str(error)) from None
    if kind != "track":
        raise node.error(key, f'needs "use", with the name of a {kind}.')
    return TrackSettings, node


def _overlay(base: Node, top: Node) -> Node:
    """`top` over `base`. Settings that name no component apply to the one that `base` has there."""
    merged = dict(base.mapping)
    for name, item in top.mapping.items():
        under = merged.get(name)
        if under and isinstance(item.value, dict) and "use" not in item.value:
            if name in ("model", "filter", "resampler", "optimiser") and isinstance(under.value, str):
                under = under.holding({"use": under})
            if "use" in under.mapping:
                item = _overlay(under, item)
        merged[name] = item
    return top.holding(merged)
