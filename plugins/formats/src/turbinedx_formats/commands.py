"""The command `inspect`. Nothing heavy is imported until it runs."""

from typing import Any

import click

import turbinedx
from turbinedx.terminal import json_option, registry_option, say, say_json, set_option, warn_all


@click.command()
@click.argument("path", metavar="FILE")
@set_option
@json_option
@registry_option
def inspect(as_json: bool, **arguments: Any) -> None:
    """Show how a file will be read, and a source block to paste. --set takes the source's settings."""
    from turbinedx.results import aligned, flow

    description = turbinedx.inspect(**arguments)
    warn_all(description["notes"], description["warnings"])
    if as_json:
        say_json(description)
        return
    for key, value in description.items():
        if key in ("source", "notes", "warnings") or value in (None, [], {}):
            continue
        if isinstance(value, list) and all(isinstance(item, dict) for item in value):
            header = list(dict.fromkeys(name for item in value for name in item))
            rows = [["" if item.get(name) is None else str(item[name]) for name in header] for item in value]
            say(f"{key}:\n" + aligned([["", *row] for row in [header, *rows]]))
        else:
            say(f"{key}: {value if isinstance(value, str | int | float) else flow(value)}")
    say("\nsource:")
    for key, value in description["source"].items():
        say(f"  # {key}:  <- needed; the file does not say" if value is None else f"  {key}: {flow(value)}")
