"""A plan's features, computed once for many passes."""

import json
from dataclasses import dataclass, replace

from turbinedx.data.table import Table
from turbinedx.engine.execute import Pipeline
from turbinedx.engine.result import Mode, Result
from turbinedx.engine.workers import Workers
from turbinedx.errors import InputError
from turbinedx.spec.plan import Plan


@dataclass(frozen=True)
class Prepared:
    """Each asset's features, and the results (without their tables) of the stages that made them."""

    tables: dict[str, Table]
    results: list[Result]

    @property
    def seeded(self) -> bool:
        return any(result.seeded for result in self.results)


def prepare(plan: Plan, mode: Mode, workers: Workers) -> Prepared:
    tables: dict[str, Table] = {}
    results = []
    for result in Pipeline(plan, replace(mode, features_only=True), workers=workers).results():
        if result.key.startswith("asset/"):
            tables |= result.onward
        results.append(replace(result, series={}, onward={}))
    if not tables:
        raise_failure(results)
        raise InputError("the features have no rows, so there is nothing to work on. Is the input too short?")
    return Prepared(tables, results)


def raise_failure(results: list[Result]) -> None:
    for result in results:
        if result.error:
            raise result.exception()


def features_identity(plan: Plan) -> str:
    """Equal for plans whose features are the same."""
    spec = plan.resolved
    simulated_model = spec["track"]["model"] if plan.source is not plan.spec.source else None
    keys = "name", "seed", "source", "features", "maintenance", "assets"
    return json.dumps([*(spec[key] for key in keys), simulated_model])
