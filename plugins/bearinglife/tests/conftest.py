"""Signals made apart from the plugin's own simulator, and short ways to diagnose and forecast."""

from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from scipy import signal

import turbinedx
from turbinedx.plugin import BEARING_PARTS, Context, Record, Table
from turbinedx_bearinglife.fault import BearingFault
from turbinedx_bearinglife.orders import EnvelopeOrders

PAPER = {"inner": 9.46, "outer": 6.72, "roller": 2.87, "cage": 0.42}


def _angle(time, hz=30.0, swing=0.0):
    """In revolutions, at a speed that swings by this share to each side, once in two seconds."""
    return hz * (time + swing * (1 - np.cos(np.pi * time)) / np.pi)


def _harmonics(turn, phases):
    """The sum of sin(k turn + phase) / √k for k from 1, as a polynomial in exp(i turn), which needs far fewer sines."""
    coefficients = np.exp(1j * phases) / np.sqrt(np.arange(1, len(phases) + 1))
    rotation, total = np.exp(1j * turn), np.zeros(len(turn), complex)
    for coefficient in coefficients[::-1]:
        total += coefficient
        total *= rotation
    return total.imag


def _vibration(*faults, seed=0, seconds=2.0, hz=30.0, rate=16_000, tones=1.0, swing=0.0):
    """Noise, shaft harmonics and modulated gear mesh, plus the impacts of each fault.

    A fault has `order`, and may have `height`, `modulation` (an order), `sharpness`, `jitter` and `resonance` (Hz).
    """
    rng, time = np.random.default_rng(seed), np.arange(int(seconds * rate)) / rate
    angle = _angle(time, hz, swing)
    turn = 2 * np.pi * angle
    samples = rng.standard_normal(len(time)) + tones * 3 * np.sin(41 * turn) * (1 + 0.4 * np.cos(turn))
    samples += tones * _harmonics(turn, rng.uniform(0, 7, 29))
    for fault in faults:
        counts = np.arange(1, int(angle[-1] * fault["order"]))
        angles = (counts + fault.get("jitter", 0.005) * rng.standard_normal(len(counts))) / fault["order"]
        load = ((1 + np.cos(2 * np.pi * fault.get("modulation", 0) * angles)) / 2) ** fault.get("sharpness", 1)
        impacts = np.zeros(len(time))
        impacts[np.searchsorted(angle, angles) - 1] = fault.get("height", 12) * load
        ring = np.exp(-1500 * time[:100]) * np.sin(2 * np.pi * fault.get("resonance", 4000) * time[:100])
        samples += signal.fftconvolve(impacts, ring)[: len(time)]
    return Record(samples[:, None], rate, rpm=60 * hz)


def _diagnose(*records, bearing=PAPER, **settings):
    extractor, context = EnvelopeOrders(bearing=bearing, **settings), Context()
    distinct = {id(record): record for record in records}  # a history may repeat a record
    features = {key: extractor.extract(record, context) for key, record in distinct.items()}
    rows = [features[id(record)] for record in records]
    values = {name: [row.values[name] for row in rows] for name in rows[0].values}
    arrays = {name: np.stack([row.arrays[name] for row in rows]) for name in rows[0].arrays}
    detector = BearingFault()
    state, _ = detector.step(detector.start(context), Table.of(values, columns=rows[0].columns, arrays=arrays), context)
    return SimpleNamespace(
        kinds=[event["kind"] for event in context.events],
        parts=[event["kind"] for event in context.events if event["kind"] in BEARING_PARTS],
        events=context.events,
        rpm=values["shaft_rpm"][-1],
        undecided=detector.undecided(state),
        warnings=" ".join(context.warnings),
    )


@pytest.fixture(scope="session")
def angle():
    return _angle


@pytest.fixture(scope="session")
def vibration():
    return _vibration


@pytest.fixture(scope="session")
def diagnose():
    return _diagnose


@pytest.fixture(scope="session")
def forecast(tmp_path_factory):
    folder = tmp_path_factory.mktemp("forecast")

    def last(levels, model=None, threshold=1.0, times=None, track=None):
        times = np.arange(len(levels)) if times is None else times
        pd.DataFrame({"time": times, "level": levels}).to_csv(folder / "life.csv", index=False)
        spec = {
            "source": {"use": "table", "path": str(folder / "life.csv"), "time": "time", "time_unit": "s"},
            "track": track or {"column": "level", "model": model},
            "forecast": {"threshold": threshold, "samples": 1000},
        }
        return turbinedx.run(spec, store=folder / "store.db").json["forecasts"][-1]

    return last
