"""Fingerprints of what stored results depend on, to tell whether a plan has changed since they were stored."""

import json
from collections.abc import Iterator, Mapping
from importlib import metadata
from pathlib import Path
from typing import Any, NotRequired, TypedDict

from turbinedx.data.wording import listed
from turbinedx.notation.node import Node
from turbinedx.plugin import Component, InputError, aliases
from turbinedx.roles.context import digest_of
from turbinedx.spec.plan import Plan, changes

ENGINE_STATE_VERSION = 2  # of the states in `engine`, `roles` and `blocks`
TRACKED_SEPARATELY = ("maintenance", "simulated")  # a change to these leaves a history's checkpoints valid


class Fingerprint(TypedDict):
    """All that a history's results depend on, but for its data and its maintenance.

    It has the `spec`, the digests of the `files` that stages read, and the versions of the `code` and of the `states`.
    """

    spec: dict[str, Any]
    files: list[str]
    code: dict[str, str]
    states: dict[str, int]
    dropped: NotRequired[str]  # an asset whose stored data was removed since


def fingerprint(plan: Plan) -> Fingerprint:
    settings = _without(plan.portable, TRACKED_SEPARATELY)
    plans = [plan, *map(plan.for_asset, settings["assets"])]
    paths = {path for asset_plan in plans for _, path in files_read_by_stages(asset_plan)}
    return {
        "spec": settings,
        "files": sorted({digest_of(path) for path in paths if path.is_file()}),
        "code": versions(plan),
        "states": {name: version for asset_plan in plans for name, version in state_versions(asset_plan).items()},
    }


def why_outdated(stored: Fingerprint, present: Fingerprint, plan: Plan) -> str:
    """Why results with the `stored` fingerprint do not hold for a plan with the `present` one. Empty if they do."""
    if "dropped" in stored:
        return f"what was kept of {stored['dropped']} is gone"
    for package, version in present["code"].items():
        if stored["code"].get(package, version) != version:
            return f"{package} is now {version}, and was {stored['code'][package]}"
    if stored["spec"] != present["spec"] and (keys := changed_settings(stored["spec"], plan, TRACKED_SEPARATELY)):
        return f"the spec changed ({listed(list(keys))})"
    if stored["files"] != present["files"]:
        return "a file that a stage reads, such as the layout or `forecast.learnt`, has changed"
    return "" if stored["states"] == present["states"] else "a component has another state version"


def changed_settings(stored: Mapping[str, Any], plan: Plan, ignoring: tuple[str, ...] = ()) -> dict[str, Any]:
    """The dotted keys at which a plan differs from a stored spec, with their new values. Paths do not count.

    The stored spec is read by this version first, so a setting that an upgrade added is no change, at its default.
    """
    try:
        before = stored_plan(stored, plan).portable
    except InputError:  # such as for a component that is no longer installed
        before = dict(stored)
    return dict(changes(_without(before, ignoring), _without(plan.portable, ignoring)))


def changed_files(stored: Mapping[str, Any], digests: Mapping[str, str], plan: Plan) -> Iterator[tuple[str, str]]:
    """The key and path of each file whose content differs from the one that a run with equal settings used."""
    used = {Path(name).resolve(): digest for name, digest in digests.items()}
    for before, now in zip(stored_plan(stored, plan).all_plans, plan.all_plans, strict=False):
        for (_, old_path), (key, path) in zip(files_read_by_stages(before), files_read_by_stages(now), strict=False):
            # A component itself checks a file that stays in its place, since a log may grow.
            checked = old_path == path.resolve() and key.rpartition(".")[0] in now.components
            if not checked and old_path in used and path.is_file() and used[old_path] != digest_of(path):
                yield key, f"{path}, which differs: a file with other content"


def stored_plan(stored: Mapping[str, Any], like: Plan) -> Plan:
    return Plan(Node.of(stored, "the stored spec", like.root.base), like.catalog)


def files_read_by_stages(plan: Plan) -> list[tuple[str, Path]]:
    """The dotted key and the path of each file that a stage reads, such as a layout."""
    stages = {key: stage for key, stage in plan.components.items() if not key.startswith("source")}
    settings = {key: vars(stage) for key, stage in (stages | {"forecast": plan.spec.forecast}).items() if stage}
    values = {f"{key}.{name}": value for key, stage in settings.items() for name, value in stage.items()}
    return [(key, value) for key, value in values.items() if isinstance(value, Path)]


def component_fingerprint(component: Component, *leave_out: str) -> str:
    """Equal for components that work alike, wherever their files are and whatever settings an upgrade adds."""
    left_out = {*leave_out, *aliases(type(component))}
    settings = component.model_dump(exclude_defaults=True, exclude=left_out, serialize_as_any=True, warnings=False)
    return json.dumps([component.name, component.state_version, settings], sort_keys=True, default=lambda _: "")


def versions(plan: Plan) -> dict[str, str]:
    """The versions of the core and of the plugins that a plan uses."""
    plugins = filter(None, map(plan.catalog.plugin_of, plan.components.values()))
    return {"turbinedx": metadata.version("turbinedx"), **dict(sorted((p.package, p.version) for p in plugins))}


def state_versions(plan: Plan) -> dict[str, int]:
    of_components = {f'{used.role} "{used.name}"': used.state_version for used in plan.components.values()}
    return {"the engine": ENGINE_STATE_VERSION} | of_components


def _without(settings: Mapping[str, Any], keys: tuple[str, ...]) -> dict[str, Any]:
    """The settings, and those of each asset, without these keys."""
    kept = {key: value for key, value in settings.items() if key not in keys}
    assets = {name: {k: v for k, v in edits.items() if k not in keys} for name, edits in settings["assets"].items()}
    return kept | {"assets": {name: edits for name, edits in assets.items() if edits}}
