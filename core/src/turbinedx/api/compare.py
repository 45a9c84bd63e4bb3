"""Comparing variants of a spec."""

import json
from typing import Any

import numpy as np

from turbinedx.api.arguments import Location, Overrides, edited_spec, overrides_of, workers_for
from turbinedx.api.results import Results
from turbinedx.catalog.catalog import Catalog
from turbinedx.data.table import Table
from turbinedx.data.variant import VARIANCE, variant_label
from turbinedx.engine.result import Result, Series
from turbinedx.errors import unknown
from turbinedx.spec.plan import Plan, SpecLike
from turbinedx.store.reader import open_store
from turbinedx.store.writer import versions, writing
from turbinedx.study.comparison_charts import comparison_charts
from turbinedx.study.statistics import add_variance, metric_names, ranking, rows_of, standings
from turbinedx.study.trials import Trials
from turbinedx.study.variants import Entry, axes_of, entries_of, pair_up


def compare(
    spec: SpecLike,
    *,
    vary: Overrides = (),
    repeats: int = 10,
    rank: str | None = None,
    against: Any = None,
    same_data: bool = False,
    cloud_row: int | None = None,
    reference: bool = True,
    input: Location = None,
    set: Overrides = (),
    jobs: int = 1,
    scheduler: str | None = None,
    store: Location = None,
    registry: Location = None,
    progress: bool = False,
) -> Results:
    """Run each combination of the values in `vary`, such as {"resampler": "all", "particles": [20, 50]}.

    `metrics` has a row for each variant and metric. If some variants fail, the status is "partial".
    Differences are taken from the value `against`. With `same_data`, every repeat sees the data of the first.
    """
    catalog = Catalog(registry)
    root = edited_spec(spec, input, set, catalog)
    axes = axes_of(root, overrides_of(vary, "--vary", listed=True), catalog)
    entries = entries_of(root, axes, repeats, catalog)
    compared = pair_up(root, axes, entries, against, catalog)
    plans = [entry.plan for entry in entries if entry.plan]
    with (
        workers_for(jobs, scheduler, catalog, progress) as workers,
        open_store(store, create=True) as opened,
        writing(opened, plans[0], "compare") as writer,
    ):
        trials = Trials(entries, axes, repeats, cloud_row, reference, workers, same_data, time_all=rank == "seconds")
        trials.run()
        if entries[0].error and all(entry.error for entry in entries if not entry.reference):
            raise entries[0].error
        for entry in entries:
            add_variance(entry)
        rows, names, result = rows_of(entries), metric_names(entries), _messages(trials.messages, entries)
        if rank and rank not in names:
            why = "it needs --same-data, and three repeats." if rank == VARIANCE else ""
            result.warnings.append(f"--rank is not used: {why or unknown('metric', rank, names, 'Measured')}")
        if compared and _changes_data(compared.path, plans[0]):
            result.warnings.append(f"{compared.key} changes the data, so a better figure may only mean easier data.")
        metric = rank if rank and rank in names else names[0]
        result.charts = comparison_charts(entries, rows, metric)
        result.series = _repeats(entries)
        writer.save([result])
        writer.save_comparison(rows)
        keys = {axis.key: axis.path for axis in axes}
        summary = {"keys": keys, "repeats": repeats, "rank": metric, "compared": compared and compared.key}
        writer.finish(
            "partial" if any(entry.error for entry in entries) else "done",
            summary=summary | _leaders(entries, metric),
            versions={package: version for plan in plans for package, version in versions(plan).items()},
        )
        return Results(opened.document(writer.run), store)


def _changes_data(path: str, plan: Plan) -> bool:
    return path.startswith("source") or (path.startswith("track.model") and plan.source is not plan.spec.source)


def _leaders(entries: list[Entry], metric: str) -> dict[str, Any]:
    """Of all variants together."""
    ranked, found = ranking(entries, metric), standings([entries], metric)
    best = next((entry.settings for entry in ranked if found.get(id(entry)) == "best"), None)
    return {"best": best, "tied": [entry.settings for entry in ranked[1:] if found[id(entry)] == "tied"]}


def _repeats(entries: list[Entry]) -> Series:
    """Each variant's table goes by its position and its settings."""
    found = {}
    for index, entry in enumerate(entries):
        if entry.plan and entry.metrics and not entry.error:
            numbers = np.arange(len(next(iter(entry.metrics.values()))))
            about = {
                "repeat": numbers,
                "seed": entry.plan.spec.seed + numbers,
                "reference": np.full(len(numbers), entry.reference),
            }
            found[f"{index:06} {json.dumps(entry.settings)}", "repeats"] = Table.of(about | entry.metrics)
    return found


def _messages(prepared: list[Result], entries: list[Entry]) -> Result:
    """What the first repeat said, once each."""
    said: dict[str, list[str]] = {message: [] for result in prepared for message in result.warnings}
    drawn = [entry for entry in entries if entry.picture and not entry.reference]
    for entry in drawn:
        for message in entry.picture["warnings"]:
            said.setdefault(message, []).append(variant_label(entry.settings))
    return Result(
        "compare",
        warnings=[
            text if len(who) in (0, len(drawn)) else f"{text} (in {'; '.join(who)})" for text, who in said.items()
        ],
        notes=list(dict.fromkeys(message for result in prepared for message in result.notes)),
        inputs={name: digest for result in prepared for name, digest in result.inputs.items()},
    )
