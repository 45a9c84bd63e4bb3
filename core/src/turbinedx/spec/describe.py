"""Help, reference pages and the JSON Schema, all from the settings classes."""

import inspect
from collections.abc import Iterator
from pathlib import Path
from types import NoneType
from typing import Any, Literal, get_args, get_origin

import yaml
from pydantic import BaseModel, TypeAdapter
from pydantic.fields import FieldInfo
from pydantic_core import to_jsonable_python

from turbinedx.catalog.catalog import Catalog
from turbinedx.catalog.discovery import Plugin
from turbinedx.data.settings import aliases, extra
from turbinedx.plugin import Component, Plain
from turbinedx.roles.hooks import ROLES
from turbinedx.spec.schema import Spec
from turbinedx.spec.slots import SpecSlot

WORDS = {int: "whole number", float: "number", str: "text", bool: "true or false", Path: "path"}
NESTING = {
    "source": ["source"],
    "feature": ["features"],
    "detector": ["detect"],
    "model": ["track", "model"],
    "filter": ["track", "filter"],
    "resampler": ["track", "filter", "resampler"],
    "optimiser": ["optimiser"],
}


def flow(value: Any) -> str:
    """A value as YAML on one line."""
    in_list = yaml.safe_dump([value], default_flow_style=True, sort_keys=False, width=10**6, allow_unicode=True)
    return in_list.strip()[1:-1]


def entries(catalog: Catalog) -> Iterator[Plain]:
    """Each component and preset, by role and name."""
    for role in (*ROLES, "track"):
        of_role = [
            _component(component, plugin, catalog)
            for plugin in catalog.plugins
            for component in plugin.components
            if component.role == role
        ]
        for name in catalog.preset_names(role):
            owner = next((plugin for plugin in catalog.plugins if (role, name) in plugin.presets), None)
            values = ((owner.presets if owner else {}) | catalog.registry.presets)[role, name].guess()
            of_role.append(
                _entry(role, name, owner, catalog)
                | {"preset": values, "help": f"Preset of {values.get('use', 'the track stage')}", "settings": []}
                | {"about": "", "fragment": _fragment(role, {"use": name})}
            )
        yield from sorted(of_role, key=lambda entry: ("preset" in entry, entry["name"]))


def _entry(role: str, name: str, plugin: Plugin | None, catalog: Catalog) -> Plain:
    package, version = (plugin.package, plugin.version) if plugin else ("registry", "")
    paper = catalog.registry.papers.get(plugin.name) if plugin else None
    return {"role": role, "name": name, "package": package, "version": version, "paper": paper}


def _component(cls: type[Component], plugin: Plugin, catalog: Catalog) -> Plain:
    first, _, rest = inspect.cleandoc(cls.__doc__ or "").partition("\n")
    settings = list(settings_of(cls, catalog))
    values: Plain = {"use": cls.name}
    for name, info in cls.model_fields.items():
        if name not in aliases(cls) and (default := _default(info, catalog)) is not None:
            values[name] = "<required>" if default is ... else default
    details = {"help": first, "about": rest.strip(), "settings": settings, "fragment": _fragment(cls.role, values)}
    return _entry(cls.role, cls.name, plugin, catalog) | details


def settings_of(cls: type[BaseModel], catalog: Catalog, prefix: str = "") -> Iterator[Plain]:
    """A row for each setting, and for each within a group."""
    for name, info in cls.model_fields.items():
        slot, default = SpecSlot.of(info), _default(info, catalog)
        shown = "required" if default is ... else "" if default is None or name in aliases(cls) else flow(default)
        details = {"unit": extra(info, "unit"), "description": info.description or ""}
        yield {"name": prefix + name, "type": _type_text(slot), "default": shown, **details}
        group = slot.group([])
        if group and group is not cls and not issubclass(group, Component):
            yield from settings_of(group, catalog, f"{prefix}{name}.")


def _default(info: FieldInfo, catalog: Catalog) -> Any:
    """The default as plain data, or `...` if a spec must give the setting."""
    slot = SpecSlot.of(info)
    if not info.is_required():
        default = info.get_default(call_default_factory=True)
        if isinstance(default, Component):
            return {"use": default.name}
        return to_jsonable_python(default, exclude_none=True)
    named = catalog.default(slot.kind)
    return ... if slot.kind in ("", "source") else slot.use or (named.guess() if named else ...)


def _type_text(slot: SpecSlot) -> str:
    words: list[str] = []
    for option in slot.options:
        single = SpecSlot([option])
        if get_origin(option) is Literal:
            words += map(str, get_args(option))
        elif item := single.item(0):
            words.append(f"list of ({_type_text(item)})" if len(item.options) > 1 else f"list of {_type_text(item)}")
        elif option is not NoneType:
            words.append(WORDS.get(option) or (single.kind if single.classes(Component) else "mapping"))
    return " or ".join(dict.fromkeys(words))


def _fragment(role: str, values: Plain) -> str:
    keys = NESTING.get(role, [role])
    lines = [f"{'  ' * depth}{key}:" for depth, key in enumerate(keys)]
    listed = role in ("feature", "detector")
    for index, (name, value) in enumerate(values.items()):
        bullet = ("- " if index == 0 else "  ") if listed else ""
        lines.append(f"{'  ' * len(keys)}{bullet}{name}: {flow(value)}")
    return "\n".join(lines)


def json_schema(catalog: Catalog) -> Plain:
    """A schema of specs, for completion in an editor. `check` is stricter."""
    definitions: Plain = {}
    for role in ROLES:
        names = catalog.names(role) + catalog.preset_names(role)
        cases = [
            {
                "if": {"properties": {"use": {"const": name}}, "required": ["use"]},
                "then": _group_schema(catalog.component(role, name), catalog),
            }
            for name in catalog.names(role)
        ]
        mapping = {"type": "object", "properties": {"use": {"enum": names}}} | ({"allOf": cases} if cases else {})
        definitions[role] = {"anyOf": [{"enum": names}, mapping, *([{"type": "string"}] if role == "source" else [])]}
    head = {
        "$schema": "http://json-schema.org/draft-07/schema#",
        "title": "turbinedx pipeline",
        "required": ["source"],
    }
    return head | _group_schema(Spec, catalog) | {"definitions": definitions}


def _group_schema(cls: type[BaseModel], catalog: Catalog) -> Plain:
    properties: Plain = {"use": {"type": "string"}, "id": {"type": "string"}} if issubclass(cls, Component) else {}
    for name, info in cls.model_fields.items():
        unit, default = extra(info, "unit"), _default(info, catalog)
        properties[name] = _slot_schema(SpecSlot.of(info), catalog)
        properties[name]["description"] = (info.description or "") + (f" ({unit})" if unit else "")
        properties[name] |= {} if default in (..., None) else {"default": default}
    description = inspect.cleandoc(cls.__doc__ or "").partition("\n")[0]
    return {"type": "object", "description": description, "properties": properties, "additionalProperties": False}


def _slot_schema(slot: SpecSlot, catalog: Catalog) -> Plain:
    choices: list[Plain] = []
    for option in slot.options:
        single = SpecSlot([option])
        if single.classes(Component):
            choices.append({"$ref": f"#/definitions/{single.kind}"})
        elif single.classes(BaseModel):
            choices.append(_group_schema(option, catalog))
            if single.kind:
                choices[-1]["properties"]["use"] = {"enum": catalog.preset_names(single.kind)}
                choices.append({"enum": catalog.preset_names(single.kind)})
        elif item := single.item(0):
            choices.append({"type": "array", "items": _slot_schema(item, catalog)})
        elif single.entry():
            choices.append({"type": "object"})
        elif option in (str, Path):  # a bare number stays text where text is expected
            choices.append({"type": ["string", "number"]})
        else:
            choices.append(TypeAdapter(option).json_schema())
    return choices[0] if len(choices) == 1 and "$ref" not in choices[0] else {"anyOf": choices}
