"""Finding and loading plugins. One that is broken is recorded with the reason, and the rest go on.

Pluggy's own loader is not used: it skips a repeated name silently, and stops at the first failed import.
"""

import hashlib
import importlib.util
import inspect
import sys
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import partial
from importlib import metadata
from pathlib import Path
from types import ModuleType

import click
import pluggy

from turbinedx.catalog import GROUP
from turbinedx.catalog.registry import Registry, read_presets
from turbinedx.data.codec import LOCAL_PLUGIN
from turbinedx.errors import TurbinedxError, unknown
from turbinedx.notation.node import Node
from turbinedx.roles import hooks
from turbinedx.roles.component import Component

BUNDLE = "turbinedx"
HOOKS = [name for name in vars(hooks) if name.startswith("turbinedx_")]


@dataclass
class Plugin:
    """`problem` says why it is broken. One that is broken or disabled has no components."""

    name: str
    package: str
    version: str
    disabled: bool = False
    problem: str = ""
    components: list[type[Component]] = field(default_factory=list)
    presets: dict[tuple[str, str], Node] = field(default_factory=dict)
    commands: dict[str, click.Command] = field(default_factory=dict)
    smoother: hooks.Smoother | None = None
    dashboard: hooks.Dashboard | None = None
    notifiers: list[hooks.Notifier] = field(default_factory=list)


def discover(registry: Registry) -> list[Plugin]:
    plugins = []
    for plugin, load in _candidates(registry):
        plugins.append(plugin)
        plugin.disabled = plugin.name in registry.disabled
        if plugin.disabled:
            continue
        try:
            _register(plugin, load())
        except TurbinedxError as error:
            plugin.problem = str(error)
        except (Exception, SystemExit) as error:
            plugin.problem = f"failed to load: {type(error).__name__}: {error}"
    return plugins


def _candidates(registry: Registry) -> Iterator[tuple[Plugin, Callable[[], ModuleType]]]:
    # A plugin's own wheel and the bundle name the same module, and the wheel's copy is the one imported.
    by_module: dict[str, tuple[Plugin, Callable[[], ModuleType]]] = {}
    for point in metadata.entry_points(group=GROUP):
        assert point.dist is not None
        about = point.dist.metadata
        if point.value not in by_module or about["Name"] != BUNDLE:
            package = f"{BUNDLE}-{point.name}" if about["Name"] == BUNDLE else about["Name"]
            by_module[point.value] = Plugin(point.name, package, about["Version"]), point.load
    yield from sorted(by_module.values(), key=lambda found: found[0].package)
    for path in dict.fromkeys(registry.local):
        version = hashlib.sha256(path.read_bytes()).hexdigest()[:12]
        yield Plugin(path.stem, path.name, version), partial(_load_file, path, version)


def _load_file(path: Path, version: str) -> ModuleType:
    name = LOCAL_PLUGIN + version
    spec = importlib.util.spec_from_file_location(name, path)
    assert spec is not None
    module = sys.modules[name] = importlib.util.module_from_spec(spec)
    # Compiled here, since the usual bytecode cache misses a second edit within one second.
    exec(compile(path.read_bytes(), path, "exec"), vars(module))
    return module


def _register(plugin: Plugin, module: ModuleType) -> None:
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
    components = []
    for role, base in hooks.ROLES.items():
        for found in getattr(manager.hook, f"turbinedx_{role}s")():
            components += [_checked(component, base, f"turbinedx_{role}s") for component in found]
    for found in manager.hook.turbinedx_presets():
        plugin.presets = read_presets(Node.of(found, f"a preset of {plugin.package}", Path.cwd()))
    commands = [command for found in manager.hook.turbinedx_commands() for command in found]
    for command in commands:
        if not (isinstance(command, click.Command) and command.name):
            raise TurbinedxError(f"turbinedx_commands returned {command!r}. It must return click commands.")
    plugin.notifiers = [notifier for found in manager.hook.turbinedx_notifiers() for notifier in found]
    plugin.dashboard = next(iter(manager.hook.turbinedx_dashboard()), None)
    plugin.smoother = next(iter(manager.hook.turbinedx_smoother()), None)
    plugin.components, plugin.commands = components, {command.name: command for command in commands}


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
