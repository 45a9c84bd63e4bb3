"""Fitting a model's settings to the data."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from turbinedx.api.arguments import Location, Overrides, edited_spec, workers_for
from turbinedx.api.results import Results
from turbinedx.catalog.catalog import Catalog
from turbinedx.engine.result import Mode
from turbinedx.errors import InputError
from turbinedx.notation.node import Node
from turbinedx.notation.parse import parse_yaml
from turbinedx.roles.optimiser import Optimiser
from turbinedx.spec.build import Builder
from turbinedx.spec.describe import flow
from turbinedx.spec.plan import Plan, SpecLike
from turbinedx.spec.slots import Slot
from turbinedx.store.reader import open_store
from turbinedx.store.writer import writing
from turbinedx.study.fitting import Fitting
from turbinedx.study.likelihood import Free, Likelihood, free_setting
from turbinedx.study.prepared import prepare, raise_failure

EVALUATIONS = 150  # for each setting. The optimiser need only come near the peak.
LEAST_ITERATIONS, MOST_ITERATIONS = 20, 10_000_000


def fit(
    spec: SpecLike,
    *,
    free: Mapping[str, Any] | Sequence[str] = (),
    optimiser: str | Mapping[str, Any] | None = None,
    posterior: bool = False,
    iterations: int = 4000,
    input: Location = None,
    set: Overrides = (),
    jobs: int = 1,
    scheduler: str | None = None,
    store: Location = None,
    registry: Location = None,
    progress: bool = False,
) -> Results:
    """Find the settings of the tracked model by maximum likelihood. `free` is like {"process_variance": (0.1, 10)}.

    `json` has `fitted`, `intervals` and `log_likelihood`. With `posterior`, it has that too, from a chain of so many
    `iterations`, whose draws are `table("posterior")`.
    """
    catalog = Catalog(registry)
    plan = Plan(edited_spec(spec, input, set, catalog), catalog)
    settings = _free_settings(plan, free)
    search = _optimiser(plan, optimiser, EVALUATIONS * len(settings))
    if not LEAST_ITERATIONS <= iterations <= MOST_ITERATIONS:
        raise InputError(f"--iterations {iterations}: must be from {LEAST_ITERATIONS} to {MOST_ITERATIONS:,}.")
    with (
        workers_for(jobs, scheduler, catalog, progress) as workers,
        open_store(store, create=True) as opened,
        writing(opened, plan, "fit") as writer,
    ):
        prepared = prepare(plan, Mode(figures=False), workers)
        raise_failure(prepared.results)
        fitting = Fitting(Likelihood(plan, prepared.tables, settings), plan.spec.seed, workers)
        best, profiles = fitting.maximise(search)
        if posterior:
            fitting.sample(best, profiles, iterations)
        writer.save([*(replace(each, assets={}, fresh=True) for each in prepared.results), fitting.result])
        keys = {each.key: ".".join(each.path) for each in settings}
        lines = _to_paste(plan, {keys[key]: value for key, value in fitting.summary["fitted"].items()})
        writer.finish("done", summary=fitting.summary | {"keys": keys, "lines": lines})
        return Results(opened.document(writer.run), store)


def _free_settings(plan: Plan, free: Mapping[str, Any] | Sequence[str]) -> list[Free]:
    if not plan.spec.track:
        raise plan.root.error("", 'there is no model to fit. Add "track: {model: ...}" to the spec.')
    texts = [free] if isinstance(free, str) else free
    given = free.items() if isinstance(free, Mapping) else (text.partition("=")[::2] for text in texts)
    settings = [free_setting(plan, key.strip(), bounds) for key, bounds in given]
    if not settings:
        raise InputError('say what to fit, as in "--free process_variance=0.1:10".')
    for index, each in enumerate(settings):
        if each.path in [other.path for other in settings[:index]]:
            raise InputError(f"--free {each.key}: is given twice. Keep one.")
        for asset, own in plan.resolved["assets"].items():
            if any(key in ("track", "track.model", ".".join(each.path[:3])) for key in own):
                raise InputError(f"--free {each.key}: is fitted for all assets, and {asset} has its own. Remove that.")
    return settings


def _optimiser(plan: Plan, given: str | Mapping[str, Any] | None, budget: int) -> Optimiser:
    place, base, builder = "--optimiser", plan.root.base, Builder(plan.catalog)
    node = parse_yaml(given, lambda _: place, base) if isinstance(given, str) else Node.of(given or {}, place, base)
    made: Optimiser = builder.value(Slot([Optimiser]), node, "optimiser")
    return made if "evaluations" in node.mapping else made.model_copy(update={"evaluations": budget})


def _to_paste(plan: Plan, values: Mapping[str, float]) -> list[str]:
    """The spec's `model`, with the fitted values in it."""
    nodes = [(key, Node.of(float(f"{value:.5g}"), "fit", plan.root.base)) for key, value in values.items()]
    model = plan.edited(nodes).root.mapping["track"].mapping["model"].guess()
    return ["  model:", *(f"    {key}: {flow(value)}" for key, value in model.items())]
