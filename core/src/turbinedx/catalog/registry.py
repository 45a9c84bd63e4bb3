"""registry.yaml, with a team's own file laid over it."""

from dataclasses import dataclass, field
from functools import cache
from pathlib import Path

from turbinedx.errors import unknown
from turbinedx.notation.node import Node
from turbinedx.notation.parse import read_yaml
from turbinedx.roles.hooks import ROLES
from turbinedx.shipped import shipped

SECTIONS = ("disabled", "local", "defaults", "presets", "papers", "provides")
PRESET_KINDS = (*ROLES, "track")


@dataclass
class Registry:
    disabled: dict[str, Node] = field(default_factory=dict)
    local: list[Path] = field(default_factory=list)
    defaults: dict[str, Node] = field(default_factory=dict)
    presets: dict[tuple[str, str], Node] = field(default_factory=dict)
    papers: dict[str, str] = field(default_factory=dict)
    homes: dict[str, str] = field(default_factory=dict)  # "role/name" to the plugin that provides it

    @classmethod
    def read(cls, team_file: Path | None) -> "Registry":
        registry = cls()
        registry._apply(_shipped_registry())
        if team_file:
            registry._apply(read_yaml(team_file))
        return registry

    def _apply(self, root: Node) -> None:
        sections = _mapping(root, "", SECTIONS)
        self.disabled |= {str(item.value): item for item in _names(sections.get("disabled"), "disabled")}
        for item in _names(sections.get("local"), "local"):
            path = item.base / str(item.value).replace("\\", "/")
            if path.suffix != ".py" or not path.is_file():
                raise item.error("local", f"there is no Python file {path}. Paths are relative to the registry.")
            self.local.append(path)
        self.defaults |= _mapping(sections.get("defaults"), "defaults", (*ROLES, "reference", "lifetimes"))
        self.papers |= {name: str(item.guess()) for name, item in _mapping(sections.get("papers"), "papers").items()}
        self.presets |= read_presets(sections.get("presets"))
        for plugin, names in _mapping(sections.get("provides"), "provides").items():
            self.homes |= {str(item.value): plugin for item in _names(names, f"provides.{plugin}")}


@cache
def _shipped_registry() -> Node:
    return read_yaml(shipped("registry.yaml"))


def read_presets(node: Node | None) -> dict[tuple[str, str], Node]:
    """Presets by kind and name."""
    presets = {}
    for kind, named in _mapping(node, "presets", PRESET_KINDS).items():
        for name, preset in _mapping(named, f"presets.{kind}").items():
            if "use" not in _mapping(preset, f"presets.{kind}.{name}") and kind != "track":
                raise preset.error(f"presets.{kind}.{name}", f'needs "use", with the name of a {kind}.')
            presets[kind, name] = preset
    return presets


def _mapping(node: Node | None, key: str, allowed: tuple[str, ...] = ()) -> dict[str, Node]:
    if node is None or node.null:
        return {}
    if not isinstance(node.value, dict):
        raise node.error(key, "must be a mapping of names to values.")
    for name, item in node.value.items():
        if allowed and name not in allowed:
            raise item.error(key, unknown("key", name, allowed))
    return node.value


def _names(node: Node | None, key: str) -> list[Node]:
    if node is None or node.null:
        return []
    if not (isinstance(node.value, list) and all(isinstance(item.value, str) for item in node.value)):
        raise node.error(key, "must be a list of names, such as [one, two].")
    return node.value
