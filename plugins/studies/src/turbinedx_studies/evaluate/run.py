"""Back-testing a spec's forecasts."""

from turbinedx import Results
from turbinedx.host import Location, Overrides, Session, SpecLike, raise_failure
from turbinedx_studies.evaluate.backtest import Backtest
from turbinedx_studies.evaluate.indicators import rank_indicators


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
    with Session(store, registry, jobs, scheduler, progress) as session:
        plan = session.plan(spec, input, set)
        if not plan.spec.forecast:
            raise plan.error("", 'there is nothing to back-test. Add "forecast: {threshold: ...}" to the spec.')
        with session.record(plan, "evaluate") as record:
            features = session.runner.features(plan)
            record.save(features.results)
            backtest, failures = Backtest(plan, features.tables), []
            for result in backtest.results(session.runner):
                failures += [result] if result.error else []
                record.save([result])
            if len(failures) == len(features.tables):
                raise_failure(failures)
            record.save([backtest.overall()])
            summary = {
                "lives": backtest.described_lives(),
                "checkpoints": backtest.points,
                "indicators": rank_indicators(backtest.life_tables()),
            }
            return record.finish(summary)
