"""The dashboard: a static site, written from the store through the public API."""

import hashlib
from collections.abc import Iterator, Mapping, Sequence
from datetime import UTC, datetime
from importlib import metadata, resources
from pathlib import Path
from typing import Any, NamedTuple

import turbinedx
from turbinedx_fleet.chart_data import FORMAT, script_of
from turbinedx_fleet.folder import DashboardFolder, refreshing
from turbinedx_fleet.pages import Pages
from turbinedx_fleet.status import status

FILES = resources.files("turbinedx_fleet") / "site"
SCRIPTS = ("style.css", "page.js", "charts.js")


class WrittenDashboard(NamedTuple):
    """The result of `write_dashboard`.

    `page` is the index. `drawn` counts the turbines whose figures were made again. `warnings` say which figures could
    not be made.
    """

    page: Path
    turbines: int
    drawn: int
    warnings: list[str]


def write_dashboard(
    folder: str | Path,
    store: str | Path | None = None,
    registry: str | Path | None = None,
    unread: Sequence[str] | None = None,
) -> WrittenDashboard:
    """Write the dashboard of all monitored specs into a folder, or refresh the one that is there.

    `unread` says which specs `monitor` could not read. Without it, those of the last refresh are shown again.
    """
    site: Any = status(details=True, store=store).json
    with refreshing(Path(folder)) as out:
        assets = {name: out.add_hashed("assets", name, (FILES / name).read_bytes()) for name in SCRIPTS}
        assets["plotly"] = _add_plotly(out)
        figures: dict[str, list[Mapping[str, Any]]] = {}
        drawn, warnings = set(), []
        for run in site["runs"]:
            for asset, entry, fresh in _figures(out, run, site, store, registry):
                figures.setdefault(asset, []).append(entry)
                warnings += [f"{run['name']}: {why}" for why in entry["missing"]]
                drawn |= {asset} if fresh and asset else set()
        unread = list(out.notes.get("index.html") or [] if unread is None else unread)
        for path, text in Pages(site, figures, assets, datetime.now(UTC), unread).all():
            out.add(path, text.encode(errors="replace"), note=unread if path == "index.html" else None)
    return WrittenDashboard(Path(folder, "index.html"), len(site["assets"]), len(drawn), list(dict.fromkeys(warnings)))


def _add_plotly(out: DashboardFolder) -> str:
    """Add Plotly's script to the folder, and return its path."""
    path = f"assets/plotly-{metadata.version('plotly')}.min.js"
    if not out.keep(path):
        from plotly.offline import get_plotlyjs

        out.add(path, get_plotlyjs().encode())
    return path


def _figures(
    out: DashboardFolder, run: Mapping[str, Any], site: Mapping[str, Any], store: Any, registry: Any
) -> Iterator[tuple[str, Mapping[str, Any], bool]]:
    """For the farm and each turbine of a spec: its file of figures, and whether that had to be made.

    A file is named after what it is drawn from, so one that is there already is up to date.
    """
    details = {"": {"revision": run["revision"], "events": []}}
    details |= {
        turbine["asset"]: part
        for turbine in site["assets"]
        for part in turbine["details"]
        if part["spec"] == run["name"]
    }

    def path_of(asset: str, *more: str) -> str:
        made_from = FORMAT, run["run"], asset, details[asset]["revision"], more
        return f"figures/{hashlib.sha256(ascii(made_from).encode()).hexdigest()[:20]}.js"

    wanted = []
    for asset in details:
        if out.keep(path := path_of(asset)):
            yield asset, {"spec": run["name"], "path": path, "count": out.notes[path], "missing": []}, False
        else:
            wanted.append(asset)
    if not wanted:
        return
    for asset, charts, missing in turbinedx.charts(
        run["run"], list(filter(None, wanted)), store=store, registry=registry
    ):
        if asset or "" in wanted[:1]:  # the farm's figures always come first
            path = path_of(asset, *missing)  # so figures that are missing are tried again next time
            out.add(path, script_of(run["name"], charts, details[asset]["events"]), note=len(charts))
            yield asset, {"spec": run["name"], "path": path, "count": len(charts), "missing": missing}, True
