"""The group of commands, which are entry points, with one way to report their errors."""

import os
from collections.abc import Mapping
from contextlib import suppress
from functools import partial
from importlib.metadata import EntryPoint
from typing import TYPE_CHECKING, Any

import click

from turbinedx.catalog.entry_points import distributions, package_of
from turbinedx.errors import InputError, TurbinedxError
from turbinedx.standard import COMMANDS, missing_plugin
from turbinedx.terminal import warn

if TYPE_CHECKING:
    from turbinedx.catalog.catalog import Catalog

INTERRUPTED = 130
LISTED = "turbinedx.listed"


class CommandGroup(click.Group):
    """Only the command that runs is imported. The plugins are loaded to find one that is not standard."""

    def list_commands(self, ctx: click.Context) -> list[str]:
        """Help must not fail. Any other command tells what is wrong with a plugin."""
        others = {}
        if ctx.params.get("registry") or os.environ.get("TURBINEDX_REGISTRY"):
            with suppress(TurbinedxError):
                others = {name: item for plugin in _catalog(ctx).plugins for name, item in plugin.commands.items()}
        else:
            others = _installed_commands()
        ctx.meta[LISTED] = loadable(others | _standard_commands())
        return sorted(ctx.meta[LISTED])

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if LISTED in ctx.meta:
            return ctx.meta[LISTED].get(cmd_name)
        if cmd_name in COMMANDS:
            if cmd_name not in (installed := _standard_commands()):
                raise missing_plugin(f"the command `{cmd_name}`", COMMANDS[cmd_name])
            return _loaded(installed[cmd_name])
        catalog = _catalog(ctx)
        if command := catalog.command(cmd_name):
            _pass_on_options(ctx)
            return _loaded(command)
        for line in catalog.why_absent(catalog.registry.homes.get(f"command/{cmd_name}")):
            warn(line)
        return None

    def invoke(self, ctx: click.Context) -> Any:
        try:
            return super().invoke(ctx)
        except (click.ClickException, click.exceptions.Exit, click.Abort, BrokenPipeError):
            raise
        except KeyboardInterrupt:
            warn("Interrupted. What was finished is stored, and `monitor` or `run --resume` goes on from there.")
            ctx.exit(INTERRUPTED)
        except Exception as error:
            if os.environ.get("TURBINEDX_DEBUG"):
                raise
            unexpected = f"{type(error).__name__}: {error}. Set TURBINEDX_DEBUG=1 for the traceback."
            warn(f"error: {error if isinstance(error, TurbinedxError) else unexpected}")
            ctx.exit(2 if isinstance(error, InputError) else 1)


def _catalog(ctx: click.Context) -> "Catalog":
    from turbinedx.catalog.catalog import Catalog

    if "turbinedx.catalog" not in ctx.meta:
        ctx.meta["turbinedx.catalog"] = Catalog(ctx.params.get("registry"))
    return ctx.meta["turbinedx.catalog"]


def _standard_commands() -> dict[str, EntryPoint]:
    points = (point for installed in distributions() for point in installed.commands)
    return {point.name: point for point in points if COMMANDS.get(point.name) == package_of(point)}


def _installed_commands() -> dict[str, click.Command | EntryPoint]:
    """A package that declares no command may still return some from the hook, so its plugins must be imported."""
    commands: dict[str, click.Command | EntryPoint] = {}
    for installed in distributions():
        commands |= {point.name: point for point in installed.commands}
        for point in [] if installed.commands else installed.plugins:
            with suppress(Exception, SystemExit):
                commands |= {command.name: command for command in point.load().turbinedx_commands()}
    return commands


def _loaded(command: click.Command | EntryPoint) -> click.Command:
    loaded = command if isinstance(command, click.Command) else command.load()
    if not isinstance(loaded, click.Command):
        raise TurbinedxError(f"the entry point {command.name} is {loaded!r}. Its package must name a click command.")
    return loaded


def loadable(commands: Mapping[str, click.Command | EntryPoint]) -> dict[str, click.Command]:
    """Those of the commands that can be imported, for a list. One that cannot says why when it is run."""
    loaded = {}
    for name, command in commands.items():
        with suppress(Exception, SystemExit):
            loaded[name] = _loaded(command)
    return loaded


def _pass_on_options(ctx: click.Context) -> None:
    """Make `--store` and `--registry` the defaults of the functions that a plugin's command calls."""
    for option in ("store", "registry"):
        if value := ctx.params.get(option):
            variable = f"TURBINEDX_{option.upper()}"
            ctx.call_on_close(partial(_set_variable, variable, os.environ.get(variable)))
            _set_variable(variable, value)


def _set_variable(name: str, value: str | None) -> None:
    if value is None:
        os.environ.pop(name, None)
    else:
        os.environ[name] = value
