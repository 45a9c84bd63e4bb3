"""`fit` on the Nile series, beside the bare filter and PMMH in `particles`; and the cost of smoothing."""

import tempfile
from pathlib import Path

import numpy as np
from harness import ROOT, TURBINEDX, best_of, cost, output, peer, report
from statsmodels.datasets import nile

import turbinedx
from turbinedx.catalog.catalog import Catalog
from turbinedx.engine.workers import local_workers
from turbinedx.plugin import Row, Table
from turbinedx.spec.plan import Plan, read_spec
from turbinedx_studies.fit.likelihood import Likelihood, free_setting

FLOWS = nile.load_pandas().data[["volume"]]
BOUNDS = {"process_variance": "10:1e5", "noise_variance": "100:1e6"}
SPEC = "source: nile.csv\ntrack:\n  model: {use: linear-gaussian, initial_mean: 1000, initial_variance: 1e5}\n"
ITERATIONS, PARTICLES = 4000, 200


def overhead(spec: Path, filter: str) -> float:
    """Each evaluation has new settings, as in a search. The bare filter has its model and its rows ready."""
    spec.write_text(f"{SPEC}  filter: {filter}")
    plan, rng = Plan(read_spec(spec), Catalog()), np.random.Generator(np.random.SFC64(0))
    free = [free_setting(plan, key, bounds) for key, bounds in BOUNDS.items()]
    likelihood = Likelihood(plan, {"nile": Table.of({"volume": FLOWS.volume})}, free)
    model, steps = likelihood.model(0, np.full(2, 0.54)), plan.spec.track.filter
    rows = [Row(number, number, float(number > 0), value, {}) for number, value in enumerate(FLOWS.to_numpy())]

    def bare() -> float:
        state, total = steps.start(model, rows[0], rng), 0.0
        for row in rows:
            state, step = steps.step(model, state, row, rng)
            total += step.log_likelihood
        return total

    pairs = [(best_of(lambda: likelihood(0.54 + rng.random(2) / 100, rng)), best_of(bare)) for _ in range(30)]
    return float(np.divide(*np.min(pairs, axis=0)))


with tempfile.TemporaryDirectory() as scratch, local_workers(1):
    spec, data = Path(scratch, "nile.yaml"), Path(scratch, "nile.csv")
    FLOWS.to_csv(data, index=False)
    for name, filter in (("`kalman`", "kalman"), (f"{PARTICLES} particles", f"{{particles: {PARTICLES}}}")):
        report(f"an evaluation in `fit` over the bare filter, with {name}", overhead(spec, filter), at_most=1.2)
    free = [word for key, bounds in BOUNDS.items() for word in ("--free", f"{key}={bounds}")]
    ours = cost([*TURBINEDX, "fit", spec, *free, "--posterior", "--iterations", str(ITERATIONS)], scratch)[0]
    script = [peer("particles", "particles==0.4"), ROOT / "benchmarks/peer_pmmh.py"]
    theirs = float(output([*script, data, str(PARTICLES), str(ITERATIONS)]))
    what = "the whole of `fit --posterior`, times as fast as the chain alone in `particles`"
    report(what, theirs / ours, at_least=2, detail=f"{ours:.0f} s against {theirs:.0f} s")
    walk = np.random.default_rng(0).standard_normal(5000).cumsum()
    short, long = (
        best_of(lambda rows=rows: turbinedx.track(walk[:rows], "linear-gaussian", smooth=True), 2)
        for rows in (500, 5000)
    )
    report("smoothing ten times the rows, time", long / short, at_most=12)
