"""The sibling plugin: weekly fits against SciPy, pso against pyswarms, and a simulated farm of 14 million rows."""

import json
import tempfile
from pathlib import Path

import numpy as np
from harness import TURBINEDX, best_of, cost, output, peer, report
from scipy.stats import weibull_min

from turbinedx.testing import build
from turbinedx_sibling import weibull

TURBINES, WEEKS = 134, 104
# 200 particles and 100 iterations in three dimensions, as in the paper.
PYSWARMS = """
import time, numpy as np, pyswarms
def once():
    options, bounds = {"w": 0.7298, "c1": 1.4962, "c2": 1.4962}, (np.full(3, -5.0), np.full(3, 5.0))
    started = time.perf_counter()
    swarm = pyswarms.single.GlobalBestPSO(200, 3, options, bounds, bh_strategy="nearest")
    swarm.optimize(lambda x: (x * x).sum(axis=1), 100, verbose=False)
    return time.perf_counter() - started
print(min(once() for _ in range(20)))
"""


def fits():
    rng = np.random.default_rng(0)
    weeks = (rng.uniform(0.4, 1.2, (90, 1)) * rng.weibull(rng.uniform(0.8, 1.6, (90, 1)), (90, 1008))).round(2)

    def by_scipy():
        return np.array([weibull_min.fit(week[week > 0], floc=0) for week in weeks]).T[[2, 0]]

    theirs, ours = best_of(by_scipy, 3), best_of(lambda: weibull.fit(weeks), 20)
    report("weekly fits, times as fast as SciPy", theirs / ours, at_least=50, detail="90 pairs at once")
    report("weekly fits, largest difference from SciPy", np.abs(by_scipy() - weibull.fit(weeks)).max(), at_most=1e-3)


def swarm(folder):
    pso, rng = build("optimiser/pso"), np.random.default_rng(0)
    ours = best_of(lambda: pso.minimise(lambda x: (x * x).sum(axis=1), [-5] * 3, [5] * 3, rng), 20)
    theirs = float(output([peer("pyswarms", "pyswarms==1.3.0"), "-c", PYSWARMS], folder))  # it writes a log there
    report("pso, times as fast as pyswarms", theirs / ours, at_least=1)


def farm(folder):
    rows = [f"T{index + 1:02},{index // 12 * 1200},{index % 12 * 450 + index % 5 * 20}" for index in range(TURBINES)]
    (folder / "layout.csv").write_text("\n".join(["name,x,y", *rows, ""]))
    shared = {"wind": "wind", "siblings": "layout.csv"}
    stages = {
        "sibling-drift": {"detect": [{"use": "sibling-drift", "power": "power", "baseline": "13 weeks", **shared}]},
        "sibling-weibull": {
            "features": [{"use": "sibling-weibull", **shared}],
            "detect": ["weibull-area", {"use": "weibull-circle", "train_weeks": 13}],
        },
    }
    for name, stage in stages.items():
        costs = []
        for weeks in (WEEKS // 2, WEEKS):
            source = {"use": "simulate-farm", "turbines": TURBINES, "weeks": weeks}
            (folder / "farm.yaml").write_text(json.dumps({"name": name, "source": source, **stage}))
            costs.append(cost([*TURBINEDX, "run", "farm.yaml", "--store", f"{name}-{weeks}.db"], folder))
        (half, _), (seconds, megabytes) = costs
        detail = f"{TURBINES * WEEKS * 1008:,} simulated rows in {seconds:.0f} s"
        report(f"{name}, peak memory in GB", megabytes / 1024, at_most=4, detail=detail)
        report(f"{name}, time for twice the rows", seconds / half, at_most=2.3)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        fits()
        swarm(Path(scratch))
        farm(Path(scratch))
