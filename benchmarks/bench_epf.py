"""The cost of the enhanced resampler, and whether an ANFIS update grows with the history."""

import time

import numpy as np
from harness import best_of, report

from turbinedx.plugin import Cloud, Evidence, Opening, Row
from turbinedx.testing import build

PARTICLES = 10_000
ROWS_TIMED = 400


def resampling() -> None:
    rng, model = np.random.default_rng(0), build("model/growth")
    row = Row(1, 1.0, 1.0, np.array([4.0]), {})
    before = Cloud.equal(model.advance(model.initial(PARTICLES, row, rng), row, rng))
    evidence = Evidence(before.log_weights, lambda states: model.log_likelihood(states, row))
    cloud = Cloud.weighted(before.states, before.log_weights + evidence.log_likelihood(before.states))

    def seconds(name: str) -> float:
        resampler = build(f"resampler/{name}")
        return best_of(lambda: resampler.resample(cloud, evidence, rng), 500)

    enhanced, plain = seconds("epf"), seconds("multinomial")
    detail = f"{enhanced * 1e6:.0f} and {plain * 1e6:.0f} µs"
    report("epf over multinomial resampling, 10,000 particles", enhanced / plain, at_most=5, detail=detail)


def learning() -> None:
    model, rng = build("model/anfis"), np.random.default_rng(0)
    times = np.arange(20_000.0 + ROWS_TIMED)
    values = (1 + times / 5000 + 0.1 * rng.standard_normal(len(times)))[:, None]

    def learn(memory: dict, start: int, stop: int) -> dict:
        for number in range(start, stop):
            posterior = Cloud.equal(values[number - model.order + 1 : number + 1][::-1].T)
            memory = model.learn(Row(number, times[number], 1.0, values[number], memory), posterior)
        return memory

    opening = model.opening_rows
    memories = {2000: learn(model.begin(Opening(times[:opening], values[:opening])), opening - 1, 2000)}
    memories[20_000] = learn(memories[2000], 2000, 20_000)
    seconds = dict.fromkeys(memories, np.inf)
    for _ in range(10):
        for row, memory in memories.items():
            started = time.perf_counter()
            learn(memory, row, row + ROWS_TIMED)
            seconds[row] = min(seconds[row], (time.perf_counter() - started) / ROWS_TIMED)
    detail = f"{seconds[20_000] * 1e6:.0f} and {seconds[2000] * 1e6:.0f} µs a row"
    report("ANFIS update at row 20,000 over row 2,000", seconds[20_000] / seconds[2000], at_most=1.2, detail=detail)


if __name__ == "__main__":
    resampling()
    learning()
