"""Comparing variants of a spec."""

from turbinedx.api.arguments import Location, Overrides, edited_spec, overrides_of, workers_for
from turbinedx.api.results import Results
from turbinedx.catalog.catalog import Catalog
from turbinedx.data.variant import variant_label
from turbinedx.engine.result import Result
from turbinedx.errors import unknown
from turbinedx.spec.plan import SpecLike
from turbinedx.store.reader import open_store
from turbinedx.store.writer import versions, writing
from turbinedx.study.comparison_charts import comparison_charts
from turbinedx.study.statistics import metric_names, rows_of, tied_with_best
from turbinedx.study.trials import Trials
from turbinedx.study.variants import Entry, axes_of, entries_of


def compare(
    spec: SpecLike,
    *,
    vary: Overrides = (),
    repeats: int = 10,
    rank: str | None = None,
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
    """
    catalog = Catalog(registry)
    root = edited_spec(spec, input, set, catalog)
    axes = axes_of(root, overrides_of(vary, "--vary", listed=True), catalog)
    entries = entries_of(root, axes, repeats, catalog)
    plans = [entry.plan for entry in entries if entry.plan]
    with (
        workers_for(jobs, scheduler, catalog, progress) as workers,
        open_store(store, create=True) as opened,
        writing(opened, plans[0], "compare") as writer,
    ):
        trials = Trials(entries, axes, repeats, cloud_row, reference, workers)
        trials.run()
        if entries[0].error and all(entry.error for entry in entries if not entry.reference):
            raise entries[0].error
        rows, names, result = rows_of(entries), metric_names(entries), _messages(trials.messages, entries)
        if rank and rank not in names:
            result.warnings.append(f"--rank is not used: {unknown('metric', rank, names, 'Measured')}")
        metric = rank if rank and rank in names else names[0]
        result.charts = comparison_charts(entries, rows, metric)
        writer.save([result])
        writer.save_comparison(rows)
        keys = {axis.key: axis.path for axis in axes}
        writer.finish(
            "partial" if any(entry.error for entry in entries) else "done",
            summary={"keys": keys, "repeats": repeats, "rank": metric, "tied": tied_with_best(entries, metric)},
            versions={package: version for plan in plans for package, version in versions(plan).items()},
        )
        return Results(opened.document(writer.run), store)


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
