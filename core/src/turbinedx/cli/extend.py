"""Commands about components and plugins."""

import sys
from typing import Any

import click

import turbinedx
from turbinedx.cli.options import json_option, registry_option
from turbinedx.cli.output import say, say_json, warn
from turbinedx.display.plain import aligned


@click.command()
@click.argument("name", required=False)
@click.option("--check", is_flag=True, help="Run the conformance checks on NAME.")
@click.option("--schema", is_flag=True, help="Print the JSON Schema of specs, for an editor.")
@json_option
@registry_option
def plugins(name: str | None, check: bool, schema: bool, as_json: bool, registry: str | None) -> None:
    """List the components, or describe one. NAME may be ROLE/NAME, or a plugin."""
    from turbinedx.api import components

    if schema:
        say_json(components.schema(registry))
        return
    if check:
        if name is None:
            raise click.UsageError("--check needs a NAME.")
        outcomes = components.conformance(name, registry)
        say_json(outcomes) if as_json else say(aligned(list(map(_outcome, outcomes))))
        sys.exit(any(outcome["failure"] for outcome in outcomes))
    found = turbinedx.plugins(name, registry=registry)
    if as_json:
        say_json(found.to_dict("records"))
    elif name:
        say("\n\n\n".join(map(_description, found.to_dict("records"))))
    else:
        header = ["role", "name", "package", "version", "help"]
        say(aligned([header, *found[header].to_numpy().tolist(), *components.commands(registry)]))


@click.command()
@click.argument("name")
@click.option(
    "--role", required=True, help="source, feature, detector, model, filter, resampler, optimiser or learner."
)
@registry_option
def new_plugin(**arguments: Any) -> None:
    """Write a new plugin package into ./turbinedx-NAME."""
    folder = turbinedx.new_plugin(**arguments)
    say(str(folder))
    warn(f"Next: pip install -e ./{folder}, then follow its README.")


def _outcome(outcome: dict[str, Any]) -> list[str]:
    words = {"failure": "FAILED", "note": "NOTE", "skipped": "skipped"}
    kind = next((kind for kind in words if outcome[kind]), "")
    return [outcome["component"], words.get(kind, "ok"), outcome["check"] + (f": {outcome[kind]}" if kind else "")]


def _description(entry: dict[str, Any]) -> str:
    from turbinedx.spec.describe import flow

    blocks = [
        f"{entry['role']}/{entry['name']} ({entry['package']} {entry['version']})\n{entry['help']}",
        entry["about"],
    ]
    if entry["preset"]:
        blocks.append("\n".join(f"  {key}: {flow(value)}" for key, value in entry["preset"].items()))
    lines = []
    for setting in entry["settings"]:
        default = setting["default"] if setting["default"] in ("", "required") else f"default {setting['default']}"
        facts = "; ".join(filter(None, [setting["type"], setting["unit"], default]))
        lines.append(f"  {setting['name']} ({facts})\n      {setting['description']}".rstrip())
    blocks.append("Settings:\n" + "\n".join(lines) if lines else "")
    blocks.append(f"Paper: {entry['paper']}" if entry["paper"] else "")
    blocks.append(f"In a spec:\n{entry['fragment']}")
    return "\n\n".join(filter(None, blocks))


def turbinedx_commands() -> list[click.Command]:
    return [plugins, new_plugin]
