"""`inspect`: showing how a file will be read."""

from pathlib import Path
from typing import Any

from turbinedx.host import Catalog, Location, Overrides, Session, explaining_errors, overrides_of, parse_value
from turbinedx.plugin import Context, InputError, Source


def inspect(path: str | Path, *, set: Overrides = (), registry: Location = None) -> dict[str, Any]:
    """How a file, folder or pattern will be read. `set` gives settings of the source, and `use` the source."""
    session = Session(registry=registry)
    given = {key.removeprefix("source."): value for key, value in overrides_of(set, "--set")}
    use = str(given.pop("use").value) if "use" in given else _most_likely_source(Path(path), session.catalog)
    spec = {"name": Path(path).stem or "input", "source": parse_value({"use": use, "path": path}, "inspect")}
    plan = session.plan(spec, set={f"source.{key}": value for key, value in given.items()})
    context = Context(plan.spec.name, "source")
    with explaining_errors(plan, "source", context):
        description = plan.source.inspect(context)
    block = {"use": use, "path": str(path), **description.get("source", {}), **{k: v.guess() for k, v in given.items()}}
    return description | {"source": block | {"path": str(path)}, "warnings": context.warnings, "notes": context.notes}


def _most_likely_source(path: Path, catalog: Catalog) -> str:
    if not (path.exists() or any(mark in str(path) for mark in "*?[")):
        raise InputError(f"{path}: there is no such file or folder.")
    sources = [catalog.component("source", name) for name in catalog.names("source")]
    claims = {source.name: source.claims(path) for source in sources if issubclass(source, Source)}
    if not any(claims.values()):
        raise InputError(
            f"{path}: no installed source knows this kind of file. Name one with --set use=NAME.\n"
            f"  Installed: {', '.join(claims) or 'none'}"
        )
    return max(claims, key=lambda name: claims[name])
