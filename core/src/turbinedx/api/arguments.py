"""Arguments that several functions share."""

from collections.abc import Mapping, Sequence
from contextlib import AbstractContextManager
from datetime import datetime
from pathlib import Path
from typing import Any

from turbinedx.catalog.catalog import Catalog
from turbinedx.engine.workers import Workers, local_workers
from turbinedx.errors import InputError
from turbinedx.notation.node import Node
from turbinedx.spec.overrides import parse_setting
from turbinedx.spec.plan import SpecLike, edit, read_spec

Location = str | Path | None
# Python values by key, or KEY=VALUE as on the command line.
Overrides = Mapping[str, Any] | Sequence[str]


def overrides_of(given: Overrides, flag: str, listed: bool = False) -> list[tuple[str, Node]]:
    if isinstance(given, Mapping):
        return [(key, Node.of(value, f"{flag} {key}", Path.cwd())) for key, value in given.items()]
    return [parse_setting(flag, argument, listed) for argument in ([given] if isinstance(given, str) else given)]


def edited_spec(spec: SpecLike, input: Location, set: Overrides, catalog: Catalog) -> Node:
    root, overrides = read_spec(spec), overrides_of(set, "--set")
    if input is None:
        return edit(root, overrides, catalog)
    root = root.holding({key: node for key, node in root.mapping.items() if key != "simulated"})  # said of other data
    # Last, so that it also applies to a source that --set swapped in.
    return edit(root, [*overrides, ("source.path", Node.of(input, "--input", Path.cwd()))], catalog)


def workers_for(jobs: int, scheduler: str | None, catalog: Catalog, progress: bool) -> AbstractContextManager[Workers]:
    if scheduler is None:
        return local_workers(jobs, progress)
    if jobs != 1:
        raise InputError("--jobs and --scheduler both say where to work. Give one.")
    from turbinedx.engine.cluster import cluster_workers

    return cluster_workers(scheduler, catalog, progress)


def parsed_time(time: str | datetime, flag: str) -> datetime:
    try:
        parsed = datetime.fromisoformat(time.strip()) if isinstance(time, str) else time
        if 1900 <= parsed.year < 9000:
            return parsed
    except ValueError:
        pass
    raise InputError(
        f"{flag} {time}: is no time between 1900 and 9000. Give an ISO date such as 2026-03-01, or 2026-03-01T06:00Z."
    )
