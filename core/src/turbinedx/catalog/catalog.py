"""Looking up components, presets, commands and hooks by name."""

import os
from collections.abc import Iterable
from importlib.metadata import EntryPoint
from pathlib import Path
from typing import Any

import click

from turbinedx.catalog.discovery import Plugin, discover
from turbinedx.catalog.registry import Registry
from turbinedx.errors import InputError, unknown
from turbinedx.notation.node import Node
from turbinedx.roles.component import Component
from turbinedx.standard import PACKAGES


class Catalog:
    """Everything installed, as the shipped registry and a team's own (`path`) arrange it.

    The registry lists what each standard plugin provides, so such a plugin is imported only when it is needed.
    """

    def __init__(self, path: str | Path | None = None) -> None:
        path = path or os.environ.get("TURBINEDX_REGISTRY")
        self.path = Path(path).absolute() if path else None
        self.registry = Registry.read(Path(path) if path else None)
        self.discovered = discover(self.registry)
        installed = [plugin.name for plugin in self.discovered]
        for name, node in self.registry.disabled.items():
            if name not in installed:
                raise node.error("disabled", unknown("plugin", name, installed, "Installed"))
        self._owners: dict[tuple[str, str], list[tuple[type[Component], Plugin]]] = {}
        self._presets = dict(self.registry.presets)
        standard = {f"turbinedx_{name}" for name in self.registry.homes.values()} | PACKAGES
        self._load(plugin for plugin in self.discovered if plugin.package.replace("-", "_") not in standard)

    @property
    def plugins(self) -> list[Plugin]:
        """All of them, loaded."""
        self._load(self.discovered)
        return self.discovered

    def names(self, role: str) -> list[str]:
        """The names of a role's components."""
        self._load(self.discovered)
        return sorted(name for kind, name in self._owners if kind == role)

    def preset_names(self, kind: str) -> list[str]:
        self._load(self.discovered)
        return sorted(name for other, name in self._presets if other == kind)

    def knows(self, kind: str, name: str) -> bool:
        """Whether a component or a preset has this name. It loads at most the plugin that the registry names."""
        home = self.registry.homes.get(f"{kind}/{name}")
        self._load(plugin for plugin in self.discovered if plugin.name == home)
        return (kind, name) in self._owners or (kind, name) in self._presets

    def component(self, role: str, name: str) -> type[Component]:
        """The class of a component."""
        if not self.knows(role, name) or (role, name) not in self._owners:
            self._load(self.discovered)
        owners = self._owners.get((role, name))
        if not owners:
            raise InputError(self._missing(role, name))
        if len(owners) > 1:
            claimants = [plugin for plugin in self.discovered if any(plugin is owner for _, owner in owners)]
            raise InputError(_clash(f'{role} "{name}"', claimants))
        return owners[0][0]

    def preset(self, kind: str, name: str) -> Node | None:
        """One that two plugins bring is refused, unless a registry settles it."""
        if not self.knows(kind, name):
            self._load(self.discovered)
        owners = [plugin for plugin in self.discovered if (kind, name) in plugin.presets]
        if len(owners) > 1 and (kind, name) not in self.registry.presets:
            raise InputError(_clash(f'{kind} preset "{name}"', owners))
        return self._presets.get((kind, name))

    def default(self, key: str) -> Node | None:
        """What the registry's `defaults` have for a role, or under another key such as "reference"."""
        return self.registry.defaults.get(key)

    def hook(self, name: str) -> list[Any]:
        """What a hook, such as "turbinedx_notifiers", returned in each working plugin that has it."""
        return [plugin.hooks[name] for plugin in self.plugins if name in plugin.hooks]

    def command(self, name: str) -> click.Command | EntryPoint | None:
        owners = [plugin for plugin in self.plugins if name in plugin.commands]
        if len(owners) > 1:
            raise InputError(_clash(f'command "{name}"', owners))
        return owners[0].commands[name] if owners else None

    def adopt(self, component: type[Component]) -> None:
        """Know a component that no plugin brings, and make it the default of its role."""
        self._owners[component.role, component.name] = [(component, Plugin("", "", ""))]
        self.registry.defaults[component.role] = Node.of(component.name, component.__name__, Path.cwd())

    def plugin_of(self, component: Component) -> Plugin | None:
        owners = self._owners.get((component.role, component.name))
        return owners[0][1] if owners else None

    def versions(self) -> dict[str, str]:
        """The version of each working plugin that has components or presets, by package."""
        return {plugin.package: plugin.version for plugin in self.plugins if plugin.components or plugin.presets}

    def why_absent(self, home: str | None) -> list[str]:
        """Lines that say why something may be missing. `home` names the plugin that brings it, if that is known."""
        lines = []
        if home and home not in [plugin.name for plugin in self.plugins]:
            lines.append(f"It comes with the plugin turbinedx-{home}. Install that.")
        for plugin in self.plugins:
            if plugin.disabled and home in (None, plugin.name):
                lines.append(f"The plugin {plugin.package} is switched off in {self.path or 'the registry'}.")
            if plugin.problem and home in (None, plugin.name):
                lines.append(f"The plugin {plugin.package} is broken: {plugin.problem}")
        return lines

    def _missing(self, kind: str, name: str) -> str:
        names = sorted({*self.names(kind), *self.preset_names(kind)})
        message = unknown("track preset" if kind == "track" else kind, name, names, "Installed")
        return "\n  ".join([message, *self.why_absent(self.registry.homes.get(f"{kind}/{name}"))])

    def _load(self, plugins: Iterable[Plugin]) -> None:
        for plugin in [plugin for plugin in plugins if plugin.importer]:
            plugin.load()
            for component in plugin.components:
                self._owners.setdefault((component.role, component.name), []).append((component, plugin))
            self._presets = plugin.presets | self._presets


def _clash(what: str, plugins: list[Plugin]) -> str:
    packages = " and ".join(plugin.package for plugin in plugins)
    return f"{packages} both claim the {what}. Uninstall one, or list it under `disabled` in a registry."
