"""Showing how a file will be read."""

from pathlib import Path
from typing import Any

from turbinedx.catalog.catalog import Catalog
from turbinedx.data.types import Location
from turbinedx.engine.failures import explaining_errors
from turbinedx.errors import InputError
from turbinedx.notation.node import Node
from turbinedx.roles.context import Context
from turbinedx.roles.source import Source
from turbinedx.spec.overrides import Overrides, edit, overrides_of
from turbinedx.spec.plan import Plan


def inspect(path: str | Path, *, set: Overrides = (), registry: Location = None) -> dict[str, Any]:
    """How a file, folder or pattern will be read. `set` gives settings of the source, and `use` the source."""
    catalog = Catalog(registry)
    given = {key.removeprefix("source."): value for key, value in overrides_of(set, "--set")}
    use = str(given.pop("use").value) if "use" in given else _surest(Path(path), catalog)
    root = Node.of({"name": Path(path).stem or "input", "source": {"use": use, "path": path}}, "inspect", Path.cwd())
    plan = Plan(edit(root, [(f"source.{key}", value) for key, value in given.items()], catalog), catalog)
    context = Context(plan.spec.name, "source")
    with explaining_errors(plan, "source", context):
        found = plan.source.inspect(context)
    block = {"use": use, "path": str(path), **found.get("source", {}), **{k: v.guess() for k, v in given.items()}}
    return found | {"source": block | {"path": str(path)}, "warnings": context.warnings, "notes": context.notes}


def _surest(path: Path, catalog: Catalog) -> str:
    if not (path.exists() or any(mark in str(path) for mark in "*?[")):
        raise InputError(f"{path}: there is no such file or folder.")
    sources = [catalog.component("source", name) for name in catalog.names("source")]
    claims = {source.name: source.claims(path) for source in sources if issubclass(source, Source)}
    if not any(claims.values()):
        raise InputError(
            f"{path}: no installed source knows this kind of file. Name one with --set use=NAME.\n"
            f"  Installed: {', '.join(claims) or 'none; the readers come with turbinedx-formats'}"
        )
    return max(claims, key=lambda name: claims[name])
