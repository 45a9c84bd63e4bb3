"""Learning remaining life from a fleet's past lives."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from turbinedx import Results
from turbinedx.host import (
    Catalog,
    Location,
    Overrides,
    Plan,
    Result,
    RunRecord,
    Session,
    SpecLike,
    build_component,
    check_output,
    explaining_errors,
    parse_value,
    raise_failure,
    write_file,
)
from turbinedx.plugin import Context, Floats, InputError, Learner, TableSource, seconds_of
from turbinedx.results import chart
from turbinedx_studies.learn.file import LearntFile, is_learnt_file
from turbinedx_studies.learn.lifetime_table import SCALES, Lifetimes, read_lifetimes
from turbinedx_studies.learn.training import Training

SPEC_ENDINGS = ("", ".yaml", ".yml", ".json")
PERIODS = ("30 d", "90 d", "365 d")

Learners = Sequence[str | Mapping[str, Any]]
Columns = Mapping[str, str | None]  # the options that say how to read a table of lifetimes
Periods = Sequence[str | float]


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
    path = Path(output)
    check_output(path)
    if path.is_file() and path.stat().st_size and not is_learnt_file(path):
        raise InputError(f"{path} exists, was not written by `learn`, and is not overwritten. Choose another name.")
    columns = {"age": age, "failed": failed, "count": count, "unit": unit}
    with Session(store, registry, jobs, scheduler, progress) as session:
        if isinstance(spec, Mapping) or Path(spec).suffix.lower() in SPEC_ENDINGS:
            if not lifetimes and (within or any(columns.values())):
                raise InputError(
                    "--age, --failed, --count, --unit and --within are for a table. Give one with --lifetimes."
                )
            plan = session.plan(spec, input, set)
            table_plan = session.plan(_table_spec(lifetimes)) if lifetimes else None
            return _from_spec(session, plan, table_plan, learner, columns, within, path)
        if lifetimes:
            raise InputError(
                f"{spec} is a table, and so is --lifetimes. Give one table, and a spec if you have trends."
            )
        return _from_table(session, session.plan(_table_spec(spec), input, set), learner, columns, within, path)


def _from_table(
    session: Session, plan: Plan, learners: Learners, columns: Columns, within: Periods, path: Path
) -> Results:
    """Learn from a table of lifetimes alone."""
    named = _named_learners(learners, session.catalog, trends=False, ages=True)
    learner, training = _age_learner(named, session.catalog), Training(plan, Context(plan.spec.name, "learn"))
    table = _table(plan, columns, training.context)
    periods = _periods(within, table)
    with session.record(plan, "learn") as record:
        lifetimes = training.from_lifetimes(table, learner, periods)
        content = LearntFile(
            time="steps" if table.unit == "steps" else "s", simulated=plan.simulated, lifetimes=lifetimes
        )
        return _finish(record, training, content, path)


def _from_spec(
    session: Session,
    plan: Plan,
    table_plan: Plan | None,
    learners: Learners,
    columns: Columns,
    within: Periods,
    path: Path,
) -> Results:
    """Learn from the trends of a spec, and from the table of lifetimes that `table_plan` reads, if there is one."""
    if not plan.spec.forecast:
        raise plan.error("", 'there are no lives to find. Add "forecast: {threshold: ...}" to the spec.')
    named = _named_learners(learners, session.catalog, trends=True, ages=table_plan is not None)
    trend_learners = [learner for learner in named if not learner.by_age] or _installed_trend_learners(session.catalog)
    training, table = Training(plan, Context(plan.spec.name, "learn")), None
    if table_plan:
        age_learner, table = _age_learner(named, session.catalog), _table(table_plan, columns, training.context)
        periods = _periods(within, table)
    with session.record(plan, "learn") as record:
        features = session.runner.features(plan)
        raise_failure(features.results)  # leaving out the assets that cannot be read would bias what is learnt
        record.save(features.results)
        in_steps = [rows.clock.kind == "steps" for rows in features.tables.values()]
        in_steps += [table.unit == "steps"] if table else []
        if any(in_steps) != all(in_steps):
            raise InputError("some of the times have a unit, and others are plain steps. Give them all a unit.")
        trend = training.from_trends(features.tables, trend_learners, session.runner)
        lifetimes = training.from_lifetimes(table, age_learner, periods) if table else None
        content = LearntFile(
            time="steps" if any(in_steps) else "s", simulated=plan.simulated, trend=trend, lifetimes=lifetimes
        )
        return _finish(record, training, content, path)


def _finish(record: RunRecord, training: Training, content: LearntFile, path: Path) -> Results:
    """Write the file, and store the run."""
    write_file(path, content.text().encode())
    training.summary["findings"].append(f"Wrote {path}. Use it with: --set forecast.learnt={path}")
    result = Result("learn", charts=[chart(figure) for figure in training.figures])
    result.take_log(training.context)
    record.save([result])
    return record.finish(training.summary | {"output": str(path)})


def _table_spec(path: Any) -> dict[str, Any]:
    return {"name": Path(path).stem, "source": {"use": "table", "path": str(path)}}


def _table(plan: Plan, columns: Columns, context: Context) -> Lifetimes:
    assert isinstance(plan.source, TableSource)
    with explaining_errors(plan, "source", context):
        sheet = plan.source.sheet(context)
    return read_lifetimes(sheet, columns, Path(plan.resolved["source"]["path"]).name, context)


def _build_learner(given: Any, catalog: Catalog) -> Learner:
    return build_component(catalog, "learner", parse_value(given, "--learner"), "--learner")


def _named_learners(given: Learners, catalog: Catalog, trends: bool, ages: bool) -> list[Learner]:
    """Each must suit the data at hand, which has `trends`, `ages` or both."""
    learners = [_build_learner(item, catalog) for item in ([given] if isinstance(given, str | Mapping) else given)]
    for learner in learners:
        if not (ages if learner.by_age else trends):
            needs = "a table of lifetimes" if learner.by_age else "a spec with trends"
            raise InputError(f"--learner {learner.name}: needs {needs}. Give one, or choose another learner.")
    return learners


def _installed_trend_learners(catalog: Catalog) -> list[Learner]:
    """All installed learners of trends.

    With none, it asks for "regression", whose error names the plugin to install.
    """
    classes: list[Any] = [catalog.component("learner", name) for name in catalog.names("learner")]
    return [_build_learner(name, catalog) for name in [cls.name for cls in classes if not cls.by_age] or ["regression"]]


def _age_learner(named: Sequence[Learner], catalog: Catalog) -> Learner:
    """The one that is named, or else the registry's."""
    by_age = [learner for learner in named if learner.by_age]
    if by_age[1:]:
        raise InputError("--learner: a table of lifetimes takes one learner. Give one.")
    return by_age[0] if by_age else _build_learner(catalog.default("lifetimes"), catalog)


def _periods(given: Sequence[str | float], table: Lifetimes) -> Floats:
    """In seconds, or in steps. A bare number is in the table's unit."""
    if not given and table.unit == "steps":
        return np.array([float(f"{share * table.ages.max():.1g}") for share in (0.1, 0.3, 1.0)])
    periods = []
    for period in [given] if isinstance(given, str) else given or PERIODS:
        try:
            has_unit = isinstance(period, str) and period.strip()[-1:].isalpha() and table.unit != "steps"
            periods.append(seconds_of(str(period)) if has_unit else float(period) * SCALES[table.unit])
        except ValueError:
            periods.append(0.0)
        if not 0 < periods[-1] < 1e15:
            raise InputError(f"--within {period}: give a duration such as 90 d, or a number of {table.unit} above 0.")
    return np.unique(periods)
