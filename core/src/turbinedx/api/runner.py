"""Running a plan without storing it: its features once, and then any number of passes over them."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace

from turbinedx.engine.execute import Pipeline
from turbinedx.engine.result import Result, RunMode
from turbinedx.engine.workers import Workers
from turbinedx.plugin import InputError, Table
from turbinedx.spec.plan import Plan


@dataclass(frozen=True)
class FeatureTables:
    """Each asset's features, and the `results` of the stages that made them: their messages, metrics and errors."""

    tables: dict[str, Table]
    results: list[Result]


@dataclass(frozen=True)
class Runner:
    """`Session.runner` works in the session's processes. `Runner()` works in this one, as a job must."""

    workers: Workers = field(default_factory=Workers)

    def features(self, plan: Plan, *, figures: bool = False, detail: bool = False) -> FeatureTables:
        """Read the source, and compute the features. An asset that fails has no table, and its result has the error."""
        tables: dict[str, Table] = {}
        results = []
        mode = RunMode(figures=figures, detail=detail, features_only=True)
        for result in Pipeline(plan, mode, workers=self.workers).results():
            if result.key.startswith("asset/"):
                tables |= result.onward
            key = result.key if result.key == "source" else f"features/{result.key}"  # apart from those of `run`
            results.append(replace(result, key=key, series={}, onward={}, assets={}, fresh=True))
        if not tables:
            raise_failure(results)
            raise InputError("the features have no rows, so there is nothing to work on. Is the input too short?")
        return FeatureTables(tables, results)

    def run(
        self,
        plan: Plan,
        tables: Mapping[str, Table],
        *,
        forecast_at: Mapping[str, Sequence[int]] | None = None,
        figures: bool = True,
        detail: bool = False,
        cloud_row: int | None = None,
        model_only: bool = False,
    ) -> Iterator[Result]:
        """Detect, track and forecast on these features. It yields each asset's result, and then each farm-wide stage's.

        forecast_at  by asset, the rows to forecast at, in place of the spec's
        detail       also give the metrics that are costly, or that vary from run to run, such as `seconds`
        cloud_row    with `detail`: keep the particles of this row in the result's `cloud`
        model_only   leave out the detectors, `forecast.learnt` and `forecast.horizon`
        """
        mode = RunMode(
            figures=figures, detail=detail, cloud_row=cloud_row, model_only=model_only, forecast_at=forecast_at
        )
        return Pipeline(plan, mode, workers=self.workers).results(tables)


def raise_failure(results: Sequence[Result]) -> None:
    """Raise the error of the first result that has one."""
    for result in results:
        if result.error:
            raise result.exception()
