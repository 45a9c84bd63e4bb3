"""The points from which work can go on, and what they were made with."""

import math
from collections.abc import Sequence
from typing import Any, TypedDict

from turbinedx.data.wording import listed
from turbinedx.engine.saved import state_versions
from turbinedx.roles.context import digest_of
from turbinedx.spec.plan import Plan, changes
from turbinedx.store.writer import versions

MARK_STEPS = [86400.0 * days for days in (1, 8, 64)]

Owner = tuple[str, str, str]  # a series' part, asset and name


class Point(TypedDict):
    """How far the work had come: the rows `taken` of each asset, and the length of each series."""

    taken: dict[str, int]
    sizes: list[tuple[str, str, str, int]]


class Head(Point):
    """The latest point of a *unit*: one asset, or the whole farm if a stage needs all assets together.

    made         the spec and the code, as `made_with` gives them
    maintenance  its times, by asset
    reach        the time of the latest row
    marks        the times of the checkpoints. Each holds the parts' states after all rows before its time.
    read         the columns that its stages have used
    """

    made: dict[str, Any]
    maintenance: dict[str, list[float]]
    reach: float
    marks: list[float]
    parts: list[str]
    read: list[str]


def ladder(latest: float, steps: Sequence[float]) -> list[float]:
    """The last two multiples of each step: close together in the recent past, and further apart before."""
    return sorted({(math.floor(latest / step) - back) * step for step in steps for back in (0, 1)})


def made_with(plan: Plan) -> dict[str, Any]:
    """All but the data and the maintenance that results depend on."""

    def plain(settings: dict[str, Any]) -> dict[str, Any]:
        return {key: value for key, value in settings.items() if key not in ("maintenance", "simulated")}

    assets = {name: plain(own) for name, own in plan.portable["assets"].items() if plain(own)}
    plans = [plan, *map(plan.for_asset, assets)]
    return {
        "spec": plain(plan.portable) | {"assets": assets},
        "files": sorted({digest_of(path) for each in plans for path in each.side_files if path.is_file()}),
        "code": versions(plan),
        "states": {name: version for each in plans for name, version in state_versions(each).items()},
    }


def why_remade(old: dict[str, Any], new: dict[str, Any]) -> str:
    if "dropped" in old:
        return f"what was kept of {old['dropped']} is gone"
    for package, version in new["code"].items():
        if old["code"].get(package, version) != version:
            return f"{package} is now {version}, and was {old['code'][package]}"
    if keys := [key for key, _ in changes(old["spec"], new["spec"])]:
        return f"the spec changed ({listed(keys)})"
    if old["files"] != new["files"]:
        return "a file that a stage reads, such as the layout or `forecast.learnt`, has changed"
    return "a component has another state version"
