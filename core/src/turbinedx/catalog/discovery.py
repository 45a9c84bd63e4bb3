"""Finding and loading plugins. One that is broken is recorded with the reason, and the rest go on.

Pluggy's own loader is not used: it skips a repeated name silently, and stops at the first failed import.
"""

import hashlib
import importlib.util
import inspect
import sys
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from functools import lru_cache, partial
from importlib import metadata
from pathlib import Path
from types import ModuleType
from typing import Any

import click
import pluggy

from turbinedx.catalog.entry_points import distributions, package_of
from turbinedx.catalog.registry import Registry, read_presets
from turbinedx.data.codec import LOCAL_PLUGIN
from turbinedx.data.views import ReportWriter, RunKind
from turbinedx.errors import TurbinedxError, unknown
from turbinedx.notation.node import Node
from turbinedx.roles import hooks
from turbinedx.roles.component import Component

BUNDLE = "turbinedx"
HOOKS = [name for name in vars(hooks) if name.startswith("turbinedx_")]


@dataclass
class Plugin:
    """An installed or local plugin. Its components and hooks are known once `load` has imported it.

    problem  why it is broken. One that is broken or disabled brings nothing.
    hooks    by the name of a hook, what it returned
    """

    name: str
    package: str
    version: str
    importer: Callable[[], ModuleType] | None = None  # None once it is loaded
    declared_commands: list[metadata.EntryPoint] = field(default_factory=list)
    disabled: bool = False
    problem: str = ""
    components: list[type[Component]] = field(default_factory=list)
    presets: dict[tuple[str, str], Node] = field(default_factory=dict)
    hooks: dict[str, Any] = field(default_factory=dict)

    def load(self) -> None:
        importer, self.importer = self.importer, None
        try:
            if importer and not self.disabled:
                _register(self, importer())
        except TurbinedxError as error:
            self.problem = str(error)
        except (Exception, SystemExit) as error:
            self.problem = f"failed to load: {type(error).__name__}: {error}"

    @property
    def commands(self) -> dict[str, click.Command | metadata.EntryPoint]:
        """By name: those that the hook returned, and the entry points of those that are declared."""
        points = [] if self.disabled else self.declared_commands
        returned = {command.name: command for command in self.hooks.get("turbinedx_commands", [])}
        return returned | {point.name: point for point in points}


def discover(registry: Registry) -> list[Plugin]:
    """The installed plugins by package, and then the registry's local ones. None is imported yet."""
    # A plugin's own wheel and the bundle name the same module, and the wheel's copy is the one imported.
    by_module: dict[str, Plugin] = {}
    for name, version, plugins, commands in sorted(distributions(), key=lambda installed: installed.name != BUNDLE):
        for point in plugins:
            package = f"{BUNDLE}-{point.name}" if name == BUNDLE else name
            declared = [command for command in commands if package_of(command) == package_of(point)]
            by_module[point.value] = Plugin(point.name, package, version, point.load, declared)
        if not plugins and name != BUNDLE:
            by_module[name] = Plugin(name, name, version, partial(_commands_only, name), commands)
    discovered = sorted(by_module.values(), key=lambda plugin: plugin.package)
    for path in dict.fromkeys(registry.local):
        version = hashlib.sha256(path.read_bytes()).hexdigest()[:12]
        discovered.append(Plugin(path.stem, path.name, version, partial(_load_file, path, version)))
    return [replace(plugin, disabled=plugin.name in registry.disabled) for plugin in discovered]


def _commands_only(name: str) -> ModuleType:
    """An empty module, for a package that declares commands and no plugin."""
    module = ModuleType(name)
    vars(module).update(TURBINEDX_API=hooks.API_VERSION)
    return module


def _load_file(path: Path, version: str) -> ModuleType:
    name = LOCAL_PLUGIN + version
    spec = importlib.util.spec_from_file_location(name, path)
    assert spec is not None
    module = sys.modules[name] = importlib.util.module_from_spec(spec)
    # Compiled here, since the usual bytecode cache misses a second edit within one second.
    exec(compile(path.read_bytes(), path, "exec"), vars(module))
    return module


@lru_cache(maxsize=64)
def _call_hooks(module: ModuleType) -> dict[str, Any]:
    """What each hook of a plugin's module returns, by its name."""
    wanted = getattr(module, "TURBINEDX_API", None)
    if wanted is None:
        raise TurbinedxError(f"states no API version. Add TURBINEDX_API = {hooks.API_VERSION} to its module.")
    if wanted != hooks.API_VERSION:
        raise TurbinedxError(
            f"needs plugin API {wanted!r}, and this turbinedx has {hooks.API_VERSION}. Upgrade the older one."
        )
    manager = pluggy.PluginManager("turbinedx")
    manager.add_hookspecs(hooks)
    for name, member in vars(module).items():
        marked = manager.parse_hookimpl_opts(module, name) is not None
        if (marked or (name.startswith("turbinedx_") and inspect.isfunction(member))) and name not in HOOKS:
            raise TurbinedxError(unknown("hook", name, HOOKS, "Hooks"))
        if name in HOOKS and not marked:
            raise TurbinedxError(f"{name} lacks the @hookimpl decorator. Add it.")
    manager.register(module)
    returned = {name: value for name in HOOKS for value in getattr(manager.hook, name)()}
    return {name: list(value) if isinstance(value, Iterator) else value for name, value in returned.items()}


def _register(plugin: Plugin, module: ModuleType) -> None:
    returned = _call_hooks(module)
    components = [
        _checked(component, base, f"turbinedx_{role}s")
        for role, base in hooks.ROLES.items()
        for component in returned.get(f"turbinedx_{role}s", [])
    ]
    presets = read_presets(Node.of(returned.get("turbinedx_presets"), f"a preset of {plugin.package}", Path.cwd()))
    for hook, kind in {"turbinedx_run_kinds": RunKind, "turbinedx_report_writers": ReportWriter}.items():
        if not all(isinstance(item, kind) for item in returned.get(hook, [])):
            raise TurbinedxError(f"{hook} must return a list of {kind.__name__}.")
    for command in returned.get("turbinedx_commands", []):
        if not (isinstance(command, click.Command) and command.name):
            raise TurbinedxError(f"turbinedx_commands returned {command!r}. It must return click commands.")
    plugin.hooks, plugin.components, plugin.presets = returned, components, presets


def _checked(component: object, base: type[Component], hook: str) -> type[Component]:
    if not (isinstance(component, type) and issubclass(component, base)):
        raise TurbinedxError(f"{hook} returned {component!r}. It must return subclasses of {base.__name__}.")
    if not isinstance(getattr(component, "name", None), str):
        raise TurbinedxError(f'{component.__name__} has no name. Give it one, as in: name = "my-method"')
    if inspect.isabstract(component):
        missing = ", ".join(sorted(component.__abstractmethods__))
        raise TurbinedxError(f"{component.__name__} must define: {missing}.")
    if reserved := {"use", "id"} & set(component.model_fields):
        raise TurbinedxError(f"{component.__name__} has a setting with a reserved name: {min(reserved)}.")
    return component
