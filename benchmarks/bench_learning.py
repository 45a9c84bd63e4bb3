"""`learn` beside `evaluate` on the same simulated lives, and a learnt forecast beside the default's."""

import json
import tempfile
from pathlib import Path

from harness import TURBINEDX, best_of, cost, report

import turbinedx
from turbinedx.engine.workers import local_workers


def spec(assets: int, days: int = 400, **forecast) -> dict:
    source = {"use": "simulate-filters", "assets": assets, "days": days}
    return {"source": source, "track": {"column": "pressure_drop"}, "forecast": {"threshold": 3, **forecast}}


with tempfile.TemporaryDirectory() as scratch, local_workers(1):
    for lives in (100, 1000):
        Path(scratch, f"{lives}.json").write_text(json.dumps(spec(lives)))
    many, learnt, evaluated = (
        cost([*TURBINEDX, command, f"{lives}.json"], scratch)[0]
        for command, lives in (("learn", 1000), ("learn", 100), ("evaluate", 100))
    )
    detail = f"{learnt:.0f} s against {evaluated:.0f} s"
    report("`learn` over `evaluate`, on 100 lives", learnt / evaluated, at_most=1, detail=detail)
    report("ten times the lives, time", many / learnt, at_most=10)
    for learner in ("regression", "similarity"):
        path, store = Path(scratch, "learnt.json"), Path(scratch, "store.db")
        turbinedx.learn(spec(40), path, learner=[learner], store=store)
        for what, schedule in (("the last row", {}), ("every fifth row", {"every": 5})):
            specs = [spec(6, 90, **schedule, **more) for more in ({"learnt": str(path)}, {})]
            assert turbinedx.run(specs[0], store=store).forecasts.method.notna().mean() > 0.8
            pairs = [[best_of(lambda s=s, at=store: turbinedx.run(s, store=at), 1) for s in specs] for _ in range(5)]
            ours, theirs = map(min, zip(*pairs, strict=True))
            report(f"a run with `{learner}` over the default, forecasting at {what}", ours / theirs, at_most=1)
