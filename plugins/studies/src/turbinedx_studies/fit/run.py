"""Fitting a model's settings to the data."""

from collections.abc import Mapping, Sequence
from typing import Any

from turbinedx import Results
from turbinedx.host import (
    Catalog,
    Location,
    Overrides,
    Plan,
    Session,
    SpecLike,
    build_component,
    parse_value,
    raise_failure,
)
from turbinedx.plugin import InputError, Optimiser
from turbinedx.results import flow
from turbinedx_studies.fit.fitting import Fitting
from turbinedx_studies.fit.likelihood import FreeSetting, Likelihood, free_setting

EVALUATIONS = 150  # for each setting. The optimiser need only come near the peak.
MIN_ITERATIONS, MAX_ITERATIONS = 20, 10_000_000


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
    with Session(store, registry, jobs, scheduler, progress) as session:
        plan = session.plan(spec, input, set)
        settings = _free_settings(plan, free)
        search = _optimiser(session.catalog, optimiser, EVALUATIONS * len(settings))
        if not MIN_ITERATIONS <= iterations <= MAX_ITERATIONS:
            raise InputError(f"--iterations {iterations}: must be from {MIN_ITERATIONS} to {MAX_ITERATIONS:,}.")
        with session.record(plan, "fit") as record:
            features = session.runner.features(plan)
            raise_failure(features.results)
            fitting = Fitting(Likelihood(plan, features.tables, settings), plan.spec.seed, session.runner)
            best, profiles = fitting.maximise(search)
            if posterior:
                fitting.sample(best, profiles, iterations)
            record.save([*features.results, fitting.result])
            keys = {setting.key: ".".join(setting.path) for setting in settings}
            lines = _model_lines(plan, {keys[key]: value for key, value in fitting.summary["fitted"].items()})
            return record.finish(fitting.summary | {"keys": keys, "lines": lines})


def _free_settings(plan: Plan, free: Mapping[str, Any] | Sequence[str]) -> list[FreeSetting]:
    if not plan.spec.track:
        raise plan.error("", 'there is no model to fit. Add "track: {model: ...}" to the spec.')
    texts = [free] if isinstance(free, str) else free
    given = free.items() if isinstance(free, Mapping) else (text.partition("=")[::2] for text in texts)
    settings = [free_setting(plan, key.strip(), bounds) for key, bounds in given]
    if not settings:
        raise InputError('say what to fit, as in "--free process_variance=0.1:10".')
    for index, setting in enumerate(settings):
        if setting.path in [other.path for other in settings[:index]]:
            raise InputError(f"--free {setting.key}: is given twice. Keep one.")
        for asset, overrides in plan.resolved["assets"].items():
            if any(key in ("track", "track.model", ".".join(setting.path[:3])) for key in overrides):
                raise InputError(
                    f"--free {setting.key}: is fitted for all assets, and {asset} has its own. Remove that."
                )
    return settings


def _optimiser(catalog: Catalog, given: str | Mapping[str, Any] | None, budget: int) -> Optimiser:
    value = parse_value(given or {}, "--optimiser")
    optimiser: Optimiser = build_component(catalog, "optimiser", value, "--optimiser")
    return optimiser if "evaluations" in value.mapping else optimiser.model_copy(update={"evaluations": budget})


def _model_lines(plan: Plan, values: Mapping[str, float]) -> list[str]:
    """Lines of YAML to paste into the spec: its `model`, with the fitted values."""
    model = plan.edited({key: float(f"{value:.5g}") for key, value in values.items()}).written["track"]["model"]
    return ["  model:", *(f"    {key}: {flow(value)}" for key, value in model.items())]
