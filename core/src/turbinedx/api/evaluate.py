"""Back-testing a spec's forecasts."""

from dataclasses import replace

from turbinedx.api.arguments import Location, Overrides, edited_spec, workers_for
from turbinedx.api.results import Results
from turbinedx.catalog.catalog import Catalog
from turbinedx.engine.result import Mode
from turbinedx.spec.plan import Plan, SpecLike
from turbinedx.store.reader import open_store
from turbinedx.store.writer import writing
from turbinedx.study.backtest import Backtest
from turbinedx.study.indicators import rank_indicators
from turbinedx.study.prepared import prepare, raise_failure


def evaluate(
    spec: SpecLike,
    *,
    input: Location = None,
    set: Overrides = (),
    jobs: int = 1,
    scheduler: str | None = None,
    store: Location = None,
    registry: Location = None,
    progress: bool = False,
) -> Results:
    """Score forecasts on the lives that reached the threshold, and rank the columns as indicators.

    The scores are in `metrics`, by asset and for the asset "overall". `json` also has `lives`, `checkpoints`
    and `indicators`.
    """
    catalog = Catalog(registry)
    plan = Plan(edited_spec(spec, input, set, catalog), catalog)
    if not plan.spec.forecast:
        raise plan.root.error("", 'there is nothing to back-test. Add "forecast: {threshold: ...}" to the spec.')
    with (
        workers_for(jobs, scheduler, catalog, progress) as workers,
        open_store(store, create=True) as opened,
        writing(opened, plan, "evaluate") as writer,
    ):
        prepared = prepare(plan, Mode(figures=False), workers)
        writer.save(replace(result, key=f"features/{result.key}", assets={}, fresh=True) for result in prepared.results)
        backtest, failures = Backtest(plan, prepared.tables), []
        for result in backtest.results(Mode(), workers):
            failures += [result] if result.error else []
            writer.save([result])
        if len(failures) == len(prepared.tables):
            raise_failure(failures)
        writer.save([backtest.overall()])
        summary = {
            "lives": backtest.described_lives(),
            "checkpoints": backtest.points,
            "indicators": rank_indicators(backtest.life_tables()),
        }
        writer.finish("partial" if opened.failures(writer.run) else "done", summary=summary)
        return Results(opened.document(writer.run), store)
