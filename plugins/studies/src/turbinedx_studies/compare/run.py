"""Comparing variants of a spec."""

import json
from typing import Any

import numpy as np

from turbinedx import Results
from turbinedx.host import Location, Overrides, Plan, Result, Session, SpecLike
from turbinedx.plugin import Table, unknown
from turbinedx_studies.compare.figures import comparison_charts
from turbinedx_studies.compare.metrics import VARIANCE, variant_label
from turbinedx_studies.compare.statistics import add_variance, metric_names, ranking, rows_of, standings
from turbinedx_studies.compare.trials import Trials
from turbinedx_studies.compare.variants import Entry, axes_of, entries_of, pair_up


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
    with Session(store, registry, jobs, scheduler, progress) as session:
        draft = session.draft(spec, input, set)
        axes = axes_of(draft, vary)
        entries = entries_of(draft, axes, repeats)
        compared = pair_up(draft, axes, entries, against)
        plans = [entry.plan for entry in entries if entry.plan]
        with session.record(plans[0], "compare") as record:
            reference_filter = session.catalog.default("reference") if reference else None
            trials = Trials(
                entries, axes, repeats, cloud_row, reference_filter, session.runner, same_data, rank == "seconds"
            )
            trials.run()
            if entries[0].error and all(entry.error for entry in entries if not entry.reference):
                raise entries[0].error
            for entry in entries:
                add_variance(entry)
            rows, result = rows_of(entries), _messages(trials.messages, entries)
            metric = _ranking_metric(rank, metric_names(entries), result)
            if compared and _changes_data(compared.path, plans[0]):
                result.warnings.append(
                    f"{compared.key} changes the data, so a better figure may only mean easier data."
                )
            result.charts, result.series = comparison_charts(entries, rows, metric), _repeats(entries)
            record.save([result])
            with session.transaction(write=True) as transaction:
                transaction.insert("comparisons", record.run, rows)
            keys = {axis.key: axis.path for axis in axes}
            summary = {"keys": keys, "repeats": repeats, "rank": metric, "compared": compared and compared.key}
            partial = any(entry.error for entry in entries)
            return record.finish(summary | _leaders(entries, metric), partial, plans)


def _ranking_metric(wanted: str | None, measured: list[str], result: Result) -> str:
    """The one that the user asks for, or else the leading one, with a warning."""
    if wanted and wanted not in measured:
        why = "it needs --same-data, and three repeats." if wanted == VARIANCE else ""
        result.warnings.append(f"--rank is not used: {why or unknown('metric', wanted, measured, 'Measured')}")
    return wanted if wanted and wanted in measured else measured[0]


def _changes_data(path: str, plan: Plan) -> bool:
    return path.startswith("source") or (path.startswith("track.model") and plan.source is not plan.spec.source)


def _leaders(entries: list[Entry], metric: str) -> dict[str, Any]:
    """Of all variants together."""
    ranked, found = ranking(entries, metric), standings([entries], metric)
    best = next((entry.settings for entry in ranked if found.get(id(entry)) == "best"), None)
    return {"best": best, "tied": [entry.settings for entry in ranked[1:] if found[id(entry)] == "tied"]}


def _repeats(entries: list[Entry]) -> dict[tuple[str, str], Table]:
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
    warnings = [text if len(who) in (0, len(drawn)) else f"{text} (in {'; '.join(who)})" for text, who in said.items()]
    warnings += [
        f"{variant_label(entry.settings)}: its repeats could not be stacked, since {entry.stack_failure}. They ran one "
        "by one, which is slower and gives the same results. Mend the class, or remove its `stacks = True`."
        for entry in entries
        if entry.stack_failure and not entry.error
    ]
    return Result(
        "compare",
        warnings=warnings,
        notes=list(dict.fromkeys(message for result in prepared for message in result.notes)),
        inputs={name: digest for result in prepared for name, digest in result.inputs.items()},
    )
