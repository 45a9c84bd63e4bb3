"""The command `plugins`."""

import sys
from typing import Any

import click

from turbinedx.cli.group import loadable
from turbinedx.terminal import json_option, registry_option, say, say_json
from turbinedx.text.plain import aligned


@click.command()
@click.argument("name", required=False)
@click.option("--check", is_flag=True, help="Run the conformance checks on NAME.")
@click.option("--schema", is_flag=True, help="Print the JSON Schema of specs, for an editor.")
@json_option
@registry_option
def plugins(name: str | None, check: bool, schema: bool, as_json: bool, registry: str | None) -> None:
    """List the components, or describe one. NAME may be ROLE/NAME, or a plugin."""
    from turbinedx.api.components import component_table, conformance
    from turbinedx.catalog.catalog import Catalog
    from turbinedx.spec.describe import json_schema

    catalog = Catalog(registry)
    if schema:
        say_json(json_schema(catalog))
        return
    if check:
        if name is None:
            raise click.UsageError("--check needs a NAME.")
        outcomes = conformance(name, catalog)
        say_json(outcomes) if as_json else say(aligned(list(map(_outcome, outcomes))))
        sys.exit(any(outcome["failure"] for outcome in outcomes))
    components = component_table(name, catalog)
    if as_json:
        say_json(components.to_dict("records"))
    elif name:
        say("\n\n\n".join(map(_description, components.to_dict("records"))))
    else:
        header = ["role", "name", "package", "version", "help"]
        commands = [
            ["command", command_name, plugin.package, plugin.version, command.get_short_help_str(100)]
            for plugin in catalog.plugins
            for command_name, command in loadable(plugin.commands).items()
        ]
        say(aligned([header, *components[header].to_numpy().tolist(), *commands]))


def _outcome(outcome: dict[str, Any]) -> list[str]:
    words = {"failure": "FAILED", "note": "NOTE", "skipped": "skipped"}
    kind = next((kind for kind in words if outcome[kind]), "")
    return [outcome["component"], words.get(kind, "ok"), outcome["check"] + (f": {outcome[kind]}" if kind else "")]


def _description(entry: dict[str, Any]) -> str:
    from turbinedx.spec.describe import flow

    title = f"{entry['role']}/{entry['name']} ({entry['package']} {entry['version']})"
    blocks = [f"{title}\n{entry['help']}", entry["about"]]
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
