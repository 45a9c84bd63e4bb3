"""The bootstrap filter beside `particles`, on the growth model with resampling at every step."""

import tempfile

import numpy as np
from harness import ROOT, TURBINEDX, best_of, cost, output, peer, report

from turbinedx.catalog.catalog import Catalog
from turbinedx.engine.execute import Pipeline
from turbinedx.engine.workers import local_workers
from turbinedx.host import Runner
from turbinedx.spec.plan import Plan, read_spec

SPEC = ROOT / "examples/growth.yaml"
PEER = [peer("particles", "particles==0.4"), ROOT / "benchmarks/peer_particles.py"]


def step_seconds(particles: int, steps: int) -> float:
    """One step as `run` takes it, with all its estimates. Simulating and storing the data are left out."""
    track = {"model": "growth", "filter": {"particles": particles, "resampler": "systematic", "resample_below": 1}}
    plan = Plan(read_spec({"source": {"use": "simulate", "steps": steps}, "track": track}), Catalog())
    with local_workers(1) as workers:
        tables = Runner(workers).features(plan).tables
        return best_of(lambda: list(Pipeline(plan).results(tables)), 4) / steps


def floor_seconds(particles: int) -> float:
    rng = np.random.Generator(np.random.SFC64(0))
    return best_of(lambda: [np.exp(rng.standard_normal(particles)) for _ in range(200)]) / 200


each = {}
for particles, steps in ((100, 5000), (10_000, 1000)):
    each[particles] = ours = step_seconds(particles, steps)
    theirs = float(output([*PEER, str(particles), str(steps), "4"])) / steps
    detail = f"{ours * 1e6:.0f} µs against {theirs * 1e6:.0f} µs"
    report(
        f"filter step at {particles:,} particles, times as fast as `particles`",
        theirs / ours,
        at_least=2,
        detail=detail,
    )
    report(
        "that step, over the floor of one normal draw and one exponential for each particle",
        ours / floor_seconds(particles),
    )
growth = step_seconds(1_000_000, 30) / each[10_000] / 100
report("cost of a particle-step at a million particles, over that at 10,000", growth, at_most=2)

with tempfile.TemporaryDirectory() as scratch:
    whole = [*TURBINEDX, "run", SPEC, "--set", "particles=10000", "--set", "steps=10000"]
    ours, theirs = (
        min(cost(command, scratch)[0] for _ in range(3)) for command in (whole, [*PEER, "10000", "10000", "1"])
    )
    report(
        "a whole process of 10,000 particles and 10,000 steps, times as fast as `particles`",
        theirs / ours,
        at_least=1.5,
        detail=f"{ours:.1f} s against {theirs:.1f} s",
    )

    study = [
        *TURBINEDX,
        "compare",
        SPEC,
        "--vary",
        "resampler=all",
        "--vary",
        "particles=20,50,100",
        "--repeats",
        "200",
    ]
    one, two = (cost([*study, "--jobs", jobs], scratch)[0] for jobs in "12")
    report("a long comparison, two jobs times as fast as one", one / two, at_least=1.6, detail=f"{one:.0f} s with one")
