"""Looking up components and presets by name."""

import os
from collections import defaultdict
from pathlib import Path

import click

from turbinedx.catalog.discovery import Plugin, discover
from turbinedx.catalog.registry import Registry
from turbinedx.errors import InputError, unknown
from turbinedx.roles.component import Component
from turbinedx.roles.hooks import Smoother


class Catalog:
    """Everything installed, as the shipped registry and a team's own (`path`) arrange it."""

    def __init__(self, path: str | Path | None = None) -> None:
        path = path or os.environ.get("TURBINEDX_REGISTRY")
        self.path = Path(path).absolute() if path else None
        self.registry = Registry.read(Path(path) if path else None)
        self.plugins = discover(self.registry)
        installed = [plugin.name for plugin in self.plugins]
        for name, node in self.registry.disabled.items():
            if name not in installed:
                raise node.error("disabled", unknown("plugin", name, installed, "Installed"))
        self._owners: dict[tuple[str, str], list[tuple[type[Component], Plugin]]] = defaultdict(list)
        for plugin in self.plugins:
            for component in plugin.components:
                self._owners[component.role, component.name].append((component, plugin))
        self.presets = {key: node for plugin in self.plugins for key, node in plugin.presets.items()}
        self.presets |= self.registry.presets

    def adopt(self, component: type[Component]) -> None:
        """Know a component that no plugin brings."""
        self._owners[component.role, component.name] = [(component, Plugin("", "", ""))]

    def names(self, role: str) -> list[str]:
        return sorted(name for kind, name in self._owners if kind == role)

    def preset_names(self, kind: str) -> list[str]:
        return sorted(name for other, name in self.presets if other == kind)

    def component(self, role: str, name: str) -> type[Component]:
        owners = self._owners.get((role, name))
        if not owners:
            raise InputError(self.missing(role, name))
        if len(owners) > 1:
            raise InputError(_clash(f'{role} "{name}"', [plugin for _, plugin in owners]))
        return owners[0][0]

    def command(self, name: str) -> click.Command | None:
        owners = [plugin for plugin in self.plugins if name in plugin.commands]
        if len(owners) > 1:
            raise InputError(_clash(f'command "{name}"', owners))
        return owners[0].commands[name] if owners else None

    def check_preset(self, kind: str, name: str) -> None:
        """Refuse a preset that two plugins bring, unless a registry settles it."""
        owners = [plugin for plugin in self.plugins if (kind, name) in plugin.presets]
        if len(owners) > 1 and (kind, name) not in self.registry.presets:
            raise InputError(_clash(f'{kind} preset "{name}"', owners))

    def plugin_of(self, component: Component) -> Plugin | None:
        owners = self._owners.get((component.role, component.name))
        return owners[0][1] if owners else None

    @property
    def smoother(self) -> Smoother | None:
        return next((plugin.smoother for plugin in self.plugins if plugin.smoother), None)

    def versions(self) -> dict[str, str]:
        """The version of each working plugin, by package."""
        return {plugin.package: plugin.version for plugin in self.plugins if plugin.components or plugin.presets}

    def missing(self, kind: str, name: str) -> str:
        """Say that nothing has this name, and where it may be."""
        names = sorted({*self.names(kind), *self.preset_names(kind)})
        lines = [unknown("track preset" if kind == "track" else kind, name, names, "Installed")]
        home = self.registry.homes.get(f"{kind}/{name}")
        if home and home not in [plugin.name for plugin in self.plugins]:
            lines.append(f"  It comes with the plugin turbinedx-{home}. Install that.")
        for plugin in self.plugins:
            if plugin.disabled and home in (None, plugin.name):
                lines.append(f"  The plugin {plugin.package} is switched off in {self.path or 'the registry'}.")
            if plugin.problem and home in (None, plugin.name):
                lines.append(f"  The plugin {plugin.package} is broken: {plugin.problem}")
        return "\n".join(lines)


def _clash(what: str, plugins: list[Plugin]) -> str:
    packages = " and ".join(plugin.package for plugin in plugins)
    return f"{packages} both claim the {what}. Uninstall one, or list it under `disabled` in a registry."
