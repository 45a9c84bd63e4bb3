"""The group of commands: the core's own and the plugins', with one way to report errors."""

import os
from contextlib import suppress
from functools import partial
from importlib import metadata, util
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from turbinedx.catalog import GROUP
from turbinedx.cli.output import warn
from turbinedx.errors import InputError, TurbinedxError

if TYPE_CHECKING:
    from turbinedx.catalog.catalog import Catalog

INTERRUPTED = 130
LISTED = "turbinedx.listed"


class Commands(click.Group):
    """Plugins are loaded only for a name that the core lacks, so the core's commands cannot be replaced."""

    def list_commands(self, ctx: click.Context) -> list[str]:
        """Help must not fail. Any other command tells what is wrong with a plugin."""
        ctx.meta[LISTED] = {}
        if ctx.params.get("registry") or os.environ.get("TURBINEDX_REGISTRY"):
            with suppress(TurbinedxError):
                ctx.meta[LISTED] = _commands_of(_catalog(ctx))
        else:
            ctx.meta[LISTED] = _installed_commands()
        return sorted({*self.commands, *ctx.meta[LISTED]})

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name in self.commands:
            return self.commands[cmd_name]
        return (ctx.meta[LISTED] if LISTED in ctx.meta else _commands_of(_catalog(ctx))).get(cmd_name)

    def resolve_command(self, ctx: click.Context, args: list[str]) -> Any:
        if args[0] not in self.commands:
            catalog = _catalog(ctx)
            if catalog.command(args[0]):
                _pass_on_options(ctx)
            else:
                for plugin in (plugin for plugin in catalog.plugins if plugin.problem):
                    warn(f"The plugin {plugin.package} is broken: {plugin.problem}")
        return super().resolve_command(ctx, args)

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


def _commands_of(catalog: "Catalog") -> dict[str, click.Command]:
    return {name: command for plugin in catalog.plugins for name, command in plugin.commands.items()}


def _installed_commands() -> dict[str, click.Command]:
    """Only a plugin whose module names the hook is loaded. To import them all would make help ten times slower."""
    commands: dict[str, click.Command] = {}
    for point in metadata.entry_points(group=GROUP):
        with suppress(Exception, SystemExit):
            found = util.find_spec(point.module)
            if found and found.origin and b"turbinedx_commands" in Path(found.origin).read_bytes():
                commands |= {command.name: command for command in point.load().turbinedx_commands()}
    return commands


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
