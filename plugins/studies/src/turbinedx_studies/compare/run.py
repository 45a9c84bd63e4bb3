"""Comparing variants of a spec."""

import json
from typing import Any

import numpy as np

from turbinedx import Results
from turbinedx.host import Location, Overrides, Plan, Result, Session, SpecLike
from turbinedx.plugin import Table, unknown
from turbinedx_studies.compare.figures import comparison_charts
from turbinedx_studies.compare.metrics import VARIANCE, variant_label
from turbinedx_studies.compare.statistics import add_variance, comparison_rows, metric_names, ranking, standings
from turbinedx_studies.compare.trials import TrialRunner
from turbinedx_studies.compare.variants import ComparedVariant, assign_baselines, build_variants, varied_axes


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
        axes = varied_axes(draft, vary)
        variants = build_variants(draft, axes, repeats)
        compared = assign_baselines(draft, axes, variants, against)
        plans = [variant.plan for variant in variants if variant.plan]
        with session.record(plans[0], "compare") as record:
            reference_filter = session.catalog.default("reference") if reference else None
            trials = TrialRunner(
                variants, axes, repeats, cloud_row, reference_filter, session.runner, same_data, rank == "seconds"
            )
            trials.run()
            if variants[0].error and all(variant.error for variant in variants if not variant.reference):
                raise variants[0].error
            for variant in variants:
                add_variance(variant)
            rows, result = comparison_rows(variants), _messages(trials.messages, variants)
            metric = _ranking_metric(rank, metric_names(variants), result)
            if compared and _changes_data(compared.path, plans[0]):
                result.warnings.append(
                    f"{compared.key} changes the data, so a better figure may only mean easier data."
                )
            result.charts, result.series = comparison_charts(variants, rows, metric), _repeat_tables(variants)
            record.save([result])
            with session.transaction(write=True) as transaction:
                transaction.insert("comparisons", record.run, rows)
            keys = {axis.key: axis.path for axis in axes}
            summary = {"keys": keys, "repeats": repeats, "rank": metric, "compared": compared and compared.key}
            partial = any(variant.error for variant in variants)
            return record.finish(summary | _best_and_tied(variants, metric), partial, plans)


def _ranking_metric(wanted: str | None, measured: list[str], result: Result) -> str:
    """The metric that the user asks for, or else the first in `measured`. Asking for one that is missing warns."""
    if wanted and wanted not in measured:
        why = "it needs --same-data, and three repeats." if wanted == VARIANCE else ""
        result.warnings.append(f"--rank is not used: {why or unknown('metric', wanted, measured, 'Measured')}")
    return wanted if wanted and wanted in measured else measured[0]


def _changes_data(path: str, plan: Plan) -> bool:
    return path.startswith("source") or (path.startswith("track.model") and plan.source is not plan.spec.source)


def _best_and_tied(variants: list[ComparedVariant], metric: str) -> dict[str, Any]:
    """The best variant and those tied with it, when all variants are ranked together."""
    ranked, standing = ranking(variants, metric), standings([variants], metric)
    best = next((variant.settings for variant in ranked if standing.get(id(variant)) == "best"), None)
    return {"best": best, "tied": [variant.settings for variant in ranked[1:] if standing[id(variant)] == "tied"]}


def _repeat_tables(variants: list[ComparedVariant]) -> dict[tuple[str, str], Table]:
    """For each variant, a table of its metrics by repeat. It is stored under the variant's position and settings."""
    tables = {}
    for index, variant in enumerate(variants):
        if variant.plan and variant.metrics and not variant.error:
            numbers = np.arange(len(next(iter(variant.metrics.values()))))
            columns = {
                "repeat": numbers,
                "seed": variant.plan.spec.seed + numbers,
                "reference": np.full(len(numbers), variant.reference),
            }
            tables[f"{index:06} {json.dumps(variant.settings)}", "repeats"] = Table.of(columns | variant.metrics)
    return tables


def _messages(feature_results: list[Result], variants: list[ComparedVariant]) -> Result:
    """The warnings and notes of the first repeat, once each. A warning that only some variants gave names them."""
    labels_by_warning: dict[str, list[str]] = {message: [] for result in feature_results for message in result.warnings}
    drawn = [variant for variant in variants if variant.figure_data and not variant.reference]
    for variant in drawn:
        for message in variant.figure_data["warnings"]:
            labels_by_warning.setdefault(message, []).append(variant_label(variant.settings))
    warnings = [
        text if len(labels) in (0, len(drawn)) else f"{text} (in {'; '.join(labels)})"
        for text, labels in labels_by_warning.items()
    ]
    warnings += [
        f"{variant_label(variant.settings)}: its repeats could not be stacked, since {variant.stack_failure}. "
        "They ran one by one, which is slower and gives the same results. "
        "Mend the class, or remove its `stacks = True`."
        for variant in variants
        if variant.stack_failure and not variant.error
    ]
    return Result(
        "compare",
        warnings=warnings,
        notes=list(dict.fromkeys(message for result in feature_results for message in result.notes)),
        inputs={name: digest for result in feature_results for name, digest in result.inputs.items()},
    )
