"""Learning remaining life from a fleet's past lives."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from turbinedx.api.arguments import Location, Overrides, edited_spec, workers_for
from turbinedx.api.files import check_output, write_file
from turbinedx.api.results import Results
from turbinedx.catalog.catalog import Catalog
from turbinedx.data.chart import chart
from turbinedx.data.periods import seconds_of
from turbinedx.data.types import Floats
from turbinedx.engine.failures import placing_errors
from turbinedx.engine.result import Mode, Result
from turbinedx.errors import InputError
from turbinedx.notation.node import Node
from turbinedx.notation.parse import parse_yaml
from turbinedx.roles.context import Context
from turbinedx.roles.learner import Learner
from turbinedx.roles.source import TableSource
from turbinedx.spec.learnt import LearntFile, is_learnt_file, make_learner
from turbinedx.spec.plan import Plan, SpecLike
from turbinedx.store.reader import open_store
from turbinedx.store.writer import writing
from turbinedx.study.lifetime_table import SCALES, Lifetimes, read_lifetimes
from turbinedx.study.prepared import prepare, raise_failure
from turbinedx.study.teaching import Teaching

SPEC_ENDINGS = ("", ".yaml", ".yml", ".json")
PERIODS = ("30 d", "90 d", "365 d")


def learn(
    spec: SpecLike,
    output: str | Path = "learnt.json",
    *,
    learner: Sequence[str | Mapping[str, Any]] = (),
    lifetimes: Location = None,
    age: str | None = None,
    failed: str | None = None,
    count: str | None = None,
    unit: str | None = None,
    within: Sequence[str | float] = (),
    input: Location = None,
    set: Overrides = (),
    jobs: int = 1,
    scheduler: str | None = None,
    store: Location = None,
    registry: Location = None,
    progress: bool = False,
) -> Results:
    """Learn from past lives, and write the file that `forecast.learnt` takes.

    `spec` has a forecast, or is a table of lifetimes. `lifetimes` adds such a table to a spec. `age`, `failed`,
    `count` and `unit` say how to read the table, and `within` gives the periods for which to count failures.
    """
    catalog, path = Catalog(registry), Path(output)
    check_output(path)
    if path.is_file() and path.stat().st_size and not is_learnt_file(path):
        raise InputError(f"{path} exists, was not written by `learn`, and is not overwritten. Choose another name.")
    only_table = not isinstance(spec, Mapping) and Path(spec).suffix.lower() not in SPEC_ENDINGS
    if only_table and lifetimes:
        raise InputError(f"{spec} is a table, and so is --lifetimes. Give one table, and a spec if you have trends.")
    if not (only_table or lifetimes) and (age or failed or count or unit or within):
        raise InputError("--age, --failed, --count, --unit and --within are for a table. Give one with --lifetimes.")
    plan = Plan(edited_spec(_table_spec(spec) if only_table else spec, input, set, catalog), catalog)
    if not (only_table or plan.spec.forecast):
        raise plan.root.error("", 'there are no lives to find. Add "forecast: {threshold: ...}" to the spec.')
    by_trend, by_age = _learners(learner, catalog, trends=not only_table, ages=bool(only_table or lifetimes))
    teaching, table = Teaching(plan, Context(plan.spec.name, "learn")), None
    if by_age:
        reader = plan if only_table else Plan(edited_spec(_table_spec(lifetimes), None, (), catalog), catalog)
        table = _table(reader, {"age": age, "failed": failed, "count": count, "unit": unit}, teaching.context)
        periods = _periods(within, table)
    with (
        workers_for(jobs, scheduler, catalog, progress) as workers,
        open_store(store, create=True) as opened,
        writing(opened, plan, "learn") as writer,
    ):
        content: dict[str, Any] = {"simulated": plan.spec.simulated or plan.source.simulated}
        steps = [table.unit == "steps"] if table else []
        if not only_table:
            prepared = prepare(plan, Mode(figures=False), workers)
            raise_failure(prepared.results)  # a fleet without its unreadable assets is another fleet
            writer.save(replace(each, assets={}, fresh=True) for each in prepared.results)
            steps += [each.clock.kind == "steps" for each in prepared.tables.values()]
            if any(steps) != all(steps):
                raise InputError("some of the times have a unit, and others are plain steps. Give them all a unit.")
            content["trend"] = teaching.from_trends(prepared.tables, by_trend, workers)
        if table and by_age:
            content["lifetimes"] = teaching.from_lifetimes(table, by_age, periods)
        write_file(path, _text(LearntFile(time="steps" if any(steps) else "s", **content)).encode())
        teaching.summary["findings"].append(f"Wrote {path}. Use it with: --set forecast.learnt={path}")
        result = Result("learn", charts=[chart(figure) for figure in teaching.figures])
        result.take_log(teaching.context)
        writer.save([result])
        writer.finish("done", summary=teaching.summary | {"output": str(path)})
        return Results(opened.document(writer.run), store)


def _table_spec(path: Any) -> dict[str, Any]:
    return {"name": Path(path).stem, "source": {"use": "table", "path": str(path)}}


def _table(plan: Plan, given: Mapping[str, str | None], context: Context) -> Lifetimes:
    assert isinstance(plan.source, TableSource)
    with placing_errors(plan, "source", context):
        sheet = plan.source.sheet(context)
    return read_lifetimes(sheet, given, Path(plan.resolved["source"]["path"]).name, context)


def _learners(
    given: Sequence[str | Mapping[str, Any]], catalog: Catalog, trends: bool, ages: bool
) -> tuple[list[Learner], Learner | None]:
    """Those that are named, or else every installed one for trends, and the registry's for lifetimes."""
    place, base = "--learner", Path.cwd()
    named = [
        make_learner(
            parse_yaml(each, lambda _: place, base) if isinstance(each, str) else Node.of(each, place, base), catalog
        )
        for each in ([given] if isinstance(given, str | Mapping) else given)
    ]
    for each in named:
        if not (ages if each.by_age else trends):
            needs = "a table of lifetimes" if each.by_age else "a spec with trends"
            raise InputError(f"--learner {each.name}: needs {needs}. Give one, or choose another learner.")
    by_trend, by_age = ([each for each in named if each.by_age == wanted] for wanted in (False, True))
    if trends and not by_trend:
        classes: list[Any] = [catalog.component("learner", name) for name in catalog.names("learner")]
        installed = [each.name for each in classes if not each.by_age]
        by_trend = [make_learner(Node.of(name, place, base), catalog) for name in installed or ["regression"]]
    if by_age[1:]:
        raise InputError("--learner: a table of lifetimes takes one learner. Give one.")
    if ages and not by_age:
        by_age = [make_learner(catalog.registry.defaults["lifetimes"], catalog)]
    return by_trend, next(iter(by_age), None)


def _periods(given: Sequence[str | float], table: Lifetimes) -> Floats:
    """In seconds, or in steps. A bare number is in the table's unit."""
    if not given and table.unit == "steps":
        return np.array([float(f"{share * table.ages.max():.1g}") for share in (0.1, 0.3, 1.0)])
    periods = []
    for each in [given] if isinstance(given, str) else given or PERIODS:
        try:
            timed = isinstance(each, str) and each.strip()[-1:].isalpha() and table.unit != "steps"
            periods.append(seconds_of(str(each)) if timed else float(each) * SCALES[table.unit])
        except ValueError:
            periods.append(0.0)
        if not 0 < periods[-1] < 1e15:
            raise InputError(f"--within {each}: give a duration such as 90 d, or a number of {table.unit} above 0.")
    return np.unique(periods)


def _text(content: LearntFile) -> str:
    """A line for each key at the top, so that the head of the file can be read."""
    lines = [f" {json.dumps(key)}: {json.dumps(value)}" for key, value in content.model_dump(mode="json").items()]
    return "{\n" + ",\n".join(lines) + "\n}\n"
