"""Listing and describing components."""

import pandas as pd

from turbinedx.catalog.catalog import Catalog
from turbinedx.data.types import Location, Plain
from turbinedx.errors import InputError, unknown
from turbinedx.spec.describe import entries
from turbinedx.standard import load

COLUMNS = ["role", "name", "package", "version", "help", "about", "paper", "settings", "preset", "fragment"]


def plugins(name: str | None = None, *, registry: Location = None) -> pd.DataFrame:
    """Every component and preset, or those called `name` (which may be "role/name").

    The full list also has a row for each plugin that is broken or disabled, with that word as its role.
    """
    return component_table(name, Catalog(registry))


def component_table(name: str | None, catalog: Catalog) -> pd.DataFrame:
    rows = named(name, catalog) if name else list(entries(catalog))
    for plugin in catalog.plugins if name is None else []:
        package = {"package": plugin.package, "version": plugin.version}
        if plugin.problem or plugin.disabled:
            role, why = ("broken", plugin.problem) if plugin.problem else ("disabled", "Switched off in the registry")
            rows.append({"role": role, "name": plugin.name, **package, "help": why})
    frame = pd.DataFrame(rows, columns=COLUMNS, dtype=object)
    return frame.where(frame.notna(), None)


def conformance(name: str, catalog: Catalog) -> list[Plain]:
    """Each conformance check of the components that a name means, with why it failed or was skipped, or a note."""
    run_checks = load("turbinedx_devkit.testing", "run_checks", "--check")
    components = [f"{entry['role']}/{entry['name']}" for entry in named(name, catalog) if "preset" not in entry]
    if not components:
        raise InputError(f'"{name}" is a preset. Check the component that it uses.')
    return [
        {"component": component, **outcome._asdict()}
        for component in components
        for outcome in run_checks(component, catalog, {})
    ]


def named(name: str, catalog: Catalog) -> list[Plain]:
    """The entries that a name, or "role/name", or a plugin's name means."""
    installed = list(entries(catalog))
    packages = [plugin.package for plugin in catalog.plugins if name in (plugin.name, plugin.package)]
    matches = [entry for entry in installed if name in (entry["name"], f"{entry['role']}/{entry['name']}")]
    matches = matches or [entry for entry in installed if entry["package"] in packages]
    if not matches:
        names = dict.fromkeys(
            f"{entry['role']}/{entry['name']}" if "/" in name else entry["name"] for entry in installed
        )
        broken = [plugin for plugin in catalog.plugins if plugin.problem]
        causes = "".join(f"\n  The plugin {plugin.package} is broken: {plugin.problem}" for plugin in broken)
        raise InputError(unknown("component", name, names, "Installed") + causes)
    for entry in matches:
        if "preset" not in entry:
            catalog.component(entry["role"], entry["name"])  # refuses a name that two packages claim
    return matches
