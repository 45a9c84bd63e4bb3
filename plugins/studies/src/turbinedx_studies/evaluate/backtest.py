"""Back-testing: each life is filtered once, with a forecast at every checkpoint, and the forecasts are scored."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from turbinedx.host import Plan, Result, Runner
from turbinedx.plugin import Table
from turbinedx.results import chart
from turbinedx_studies.documents import Checkpoint, LifeSpan
from turbinedx_studies.evaluate.lives import Life, checkpoints, find_lives, life_span
from turbinedx_studies.evaluate.scoring import alpha_lambda_figure, calibration_figure, life_checkpoints, scores

OVERALL = "overall"


@dataclass
class Backtest:
    """The back-test of one plan. `lives`, `points` and `scores` are filled in as `results` is consumed."""

    plan: Plan
    tables: Mapping[str, Table]
    lives: dict[str, list[Life]] = field(default_factory=dict)
    points: list[Checkpoint] = field(default_factory=list)
    scores: dict[str, dict[str, float]] = field(default_factory=dict)

    def results(self, runner: Runner, figures: bool = True, **options: Any) -> Iterator[Result]:
        """The pipeline's results, with each asset's scores among its metrics. `options` go to `Runner.run`."""
        rows, forecast = {}, self.plan.spec.forecast
        for asset, table in self.tables.items():
            self.lives[asset] = find_lives(self.plan.for_asset(asset), asset, table)
            # If the spec names the rows to forecast at, keep them: a component's own metrics may depend on them.
            if forecast and not forecast.every and forecast.at is None:
                rows[asset] = checkpoints(self.lives[asset], table) or [int(table.rows[-1])]
        for result in runner.run(self.plan, self.tables, forecast_at=rows, figures=figures, **options):
            if result.asset and not result.error:
                self._score(result, figures)
            yield result

    def _score(self, result: Result, figures: bool) -> None:
        asset, table = result.asset, self.tables[result.asset]
        points_by_life = [life_checkpoints(life, table, result.forecasts) for life in self.lives[asset]]
        self.points += [point for life in points_by_life for point in life]
        if asset_scores := scores(points_by_life):
            self.scores[asset] = asset_scores
            result.metrics += [{"asset": asset, "name": name, "value": value} for name, value in asset_scores.items()]
        for life, points in zip(self.lives[asset], points_by_life, strict=True):
            scored = [point for point in points if point["scored"]]
            if scored and figures:
                result.charts.insert(0, chart(alpha_lambda_figure(scored), asset=asset))
            if life.end is not None and not scored:
                result.warnings.append(
                    f"{asset}: a life ends at row {table.rows[life.end]}, with no forecast before that to score. "
                    "If the spec has forecast.at or forecast.every, change or remove it."
                )

    def overall(self) -> Result:
        """The mean over assets, each counting once."""
        result = Result("overall")
        for name in dict.fromkeys(name for asset_scores in self.scores.values() for name in asset_scores):
            value = np.mean([asset_scores[name] for asset_scores in self.scores.values() if name in asset_scores])
            result.metrics.append({"asset": OVERALL, "name": name, "value": float(value)})
        if scored := [point for point in self.points if point["scored"]]:
            result.charts = [chart(calibration_figure(scored))]
        return result

    def described_lives(self) -> list[LifeSpan]:
        return [life_span(asset, life, table) for asset, table in self.tables.items() for life in self.lives[asset]]

    def life_tables(self) -> list[Table]:
        """The rows of each life that ended, or of every life if none did."""
        lives = [(self.tables[asset], life) for asset, asset_lives in self.lives.items() for life in asset_lives]
        ended = [table.take(slice(life.start, life.end + 1)) for table, life in lives if life.end is not None]
        return ended or [table.take(slice(life.start, life.stop)) for table, life in lives]
