"""Wavelet envelopes against PyWavelets, and a forecast against ProgPy's Monte Carlo predictor."""

import numpy as np
from harness import best_of, output, peer, report
from scipy import fft

from turbinedx.plugin import Horizon, Opening, Row
from turbinedx.testing import build
from turbinedx_bearinglife.envelopes import QUALITY_FACTOR, envelopes

SAMPLES, CENTRES = 585_936, np.geomspace(0.025, 0.4, 8)
MODULATION = 0.015  # cycles a sample: up to order 49 of a shaft at 30 Hz, sampled at 97,656 Hz
PARTICLES, STEPS = 1000, 500
# Growth this slow reaches the threshold in no future, so both sides take every step.
C, M = (1e-5, 2e-5), (0.7, 1.0)

# The same complex Morlet wavelet at the same scales, in single precision as ours is, by the faster of its two methods.
PYWAVELETS = f"""
import time, numpy as np, pywt, scipy.fft
signal = np.random.default_rng(0).standard_normal({SAMPLES}, np.float32)
scales, timings = 1 / np.array({CENTRES.tolist()}), []
for method in ["conv", "fft"] * 3:
    started = time.perf_counter()
    found = np.abs(pywt.cwt(signal, scales, "cmor{2 * (QUALITY_FACTOR / (2 * np.pi)) ** 2:.4f}-1.0", method=method)[0])
    middle = time.perf_counter()
    scipy.fft.rfft(found**2)[:, :{int(MODULATION * SAMPLES)}]
    timings.append([middle - started, time.perf_counter() - started])
print(*np.min(timings, axis=0))
"""

# The Paris law with noise on the size. It has less to do than `paris`, which also refreshes c and m.
PROGPY = f"""
import time, numpy as np
from progpy import PrognosticsModel
from progpy.predictors import MonteCarlo
from progpy.uncertain_data import UnweightedSamples

class Paris(PrognosticsModel):
    inputs, states, outputs, events = [], ["x", "c", "m"], ["z"], ["worn"]
    default_parameters = {{"x0": {{"x": 0.1, "c": {C[0]}, "m": {M[0]}}}}}

    def next_state(self, x, u, dt):
        power = 1 - x["m"]
        x["x"] = (x["x"] ** power + x["c"] * power * dt) ** (1 / power)
        return x

    def output(self, x):
        return self.OutputContainer({{"z": x["x"]}})

    def event_state(self, x):
        return {{"worn": 1 - x["x"]}}

    def threshold_met(self, x):
        return {{"worn": x["x"] >= 1}}

rng, model = np.random.default_rng(0), Paris(process_noise={{"x": 1e-4, "c": 0, "m": 0}})
states = [{{"x": 0.1, "c": rng.uniform(*{C}), "m": rng.uniform(*{M})}} for _ in range({PARTICLES})]
samples = UnweightedSamples([model.StateContainer(state) for state in states])
started = time.perf_counter()
result = MonteCarlo(model).predict(samples, dt=1, horizon={STEPS}, save_freq={STEPS})
seconds = time.perf_counter() - started
assert result.times[-1] >= {STEPS} and all(life["worn"] is None for life in result.time_of_event)
print(seconds)
"""


def wavelets() -> None:
    signal = np.random.default_rng(0).standard_normal(SAMPLES, np.float32)

    def full_rate() -> list:
        """A value for every sample, as PyWavelets gives. A diagnosis takes far fewer."""
        return [np.sqrt(envelope) for envelope in envelopes(signal, CENTRES, modulation=0.5)]

    def spectra() -> list:
        return [fft.rfft(each)[: int(MODULATION * SAMPLES)] for each in envelopes(signal, CENTRES, MODULATION)]

    assert min(map(len, full_rate())) >= SAMPLES
    theirs = [float(word) for word in output([peer("pywavelets", "PyWavelets", "scipy"), "-c", PYWAVELETS]).split()]
    what = "Eight envelopes of 585,936 samples, at full rate and in single precision, times as fast as pywt.cwt"
    report(what, theirs[0] / best_of(full_rate), at_least=5, detail=f"against {1000 * theirs[0]:.0f} ms")
    report("Their spectra up to the orders that a diagnosis reads, times as fast", theirs[1] / best_of(spectra))


def forecast() -> None:
    model, rng = build("model/paris", c=list(C), m=list(M), origin=0), np.random.default_rng(0)
    memory = model.begin(Opening(np.arange(10.0), rng.normal(0.1, 1e-3, (10, 1)), threshold=1.0))
    row = Row(9, 9.0, 1.0, None, memory)
    states = model.initial(PARTICLES, row, rng)
    horizon = Horizon(row, threshold=1.0, rising=True, span=STEPS, step=1.0, growth=0.0, samples=PARTICLES)
    assert horizon.run(model, states, rng).offsets[-1] == STEPS
    ours = best_of(lambda: horizon.run(model, states, rng))
    theirs = float(output([peer("progpy", "progpy"), "-c", PROGPY]).split()[-1])
    detail = f"{1000 * ours:.0f} ms against {theirs:.1f} s"
    report("A forecast of 1,000 particles over 500 steps, times as fast as ProgPy", theirs / ours, 200, detail=detail)


if __name__ == "__main__":
    wavelets()
    forecast()
