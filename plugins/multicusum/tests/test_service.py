"""Current diagnosis in ordinary service. All the currents are simulated."""

from copy import deepcopy
from hashlib import sha256

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.ndimage import gaussian_filter1d

from turbinedx.plugin import Clock, Context, Record, Shaft, Table
from turbinedx.testing import build

RATE, SECONDS, CHANGE = 1000, 330, 200
TIME = np.arange(RATE * SECONDS) / RATE
LATE = np.clip((TIME - CHANGE) / 8, 0, 1)
WANDERING = 9.5 + 2 * np.sin(TIME / 7) + np.sin(TIME / 19)
NOISE = np.random.default_rng(0).normal(0, 0.003, TIME.size)
BASELINE = 30  # frames
DETECTORS = {"power-cusum": {"baseline": BASELINE}, "multi-cusum": {}, "impulse": {}}
# Frames of 4 s or less, so the baseline needs less time.
DOUBLY_FED = {"pole_pairs": 2, "frame_cycles": 200, "before": 130, "after": 60, "detectors": ["power-cusum"]}


def turns_of(speed):
    return np.cumsum(np.broadcast_to(speed, TIME.shape)) / RATE


def order(turns, number):
    return np.cos(2 * np.pi * number * turns)


@pytest.fixture(scope="module")
def extract(sidebands):
    """The extractor's rows and its reason to be undecided, from `before` seconds before CHANGE to `after` past it.

    Cases that differ only after CHANGE share the work on the healthy part.
    """
    healthy_parts = {}

    def run(current, before, after, shaft=None, stated=None, **chosen):
        extractor = sidebands(**{"frame_cycles": 300, **chosen})

        def record(start, stop):
            samples = (current + NOISE)[start * RATE : stop * RATE, None]
            pulses = shaft and Shaft(shaft.times - start, shaft.revolutions)
            return Record(samples, RATE, float(start), Clock("elapsed"), shaft=pulses, rpm=stated)

        healthy = record(CHANGE - before, CHANGE)
        key = repr((chosen, stated, shaft)), sha256(healthy.samples).digest()
        if key not in healthy_parts:
            healthy_parts[key] = extractor.step(extractor.start(Context()), healthy, Context())
        state, healthy_rows = healthy_parts[key]
        assert len(healthy_rows) > BASELINE
        state, later_rows = extractor.step(deepcopy(state), record(CHANGE, CHANGE + after), Context())
        return Table.join([healthy_rows, later_rows]), extractor.undecided(state)

    return run


@pytest.fixture(scope="module")
def judge(drive, extract):
    """By detector, the kinds of its events and why it is undecided; and why the extractor is."""
    built = {name: build(f"detector/{name}", **options) for name, options in DETECTORS.items()}

    def run(current, before=175, after=80, detectors=DETECTORS, **options):
        table, undecided = extract(current, before, after, **options)
        verdicts = {"extractor": undecided}
        for name in detectors:
            _, context, state = drive(built[name], [table])
            verdicts[name] = [event["kind"] for event in context.events], built[name].undecided(state)
        return verdicts

    return run


QUIET = {"extractor": None, **dict.fromkeys(DETECTORS, ([], None))}


@pytest.mark.parametrize(
    ("load", "ripple"),
    [
        (1 - LATE / 2, 2e-3),
        (1, 1e-3 + 2e-2 * LATE),
        (1, 2e-3 + 1e-2 * LATE * (1 + np.sin(TIME * 1.7)) * (1 + np.sin(TIME / 2))),
        (1, 1e-2 * (TIME > CHANGE)),
    ],
    ids=["half load", "rougher wind", "gusts", "a step"],
)
def test_a_whole_order_is_the_rotors(judge, load, ripple):
    turns = turns_of(WANDERING)
    assert judge((load + ripple * order(turns, 3)) * np.sin(12 * np.pi * turns)) == QUIET


def test_a_fault_is_found_beside_a_far_larger_ripple(judge):
    turns = turns_of(WANDERING)
    size = 1 + 2e-2 * order(turns, 3) + 1e-3 * LATE * order(turns, 3.06)
    assert judge(size * np.sin(12 * np.pi * turns))["power-cusum"] == (["outer-race"], None)


@settings(max_examples=8)
@given(st.sampled_from([0.379, -0.379, 1.941, 3.04]), st.floats(-3.7, -2), st.sampled_from([50, 60]))
def test_a_steady_line_in_a_window_is_no_fault(judge, place, exponent, hertz):
    turns = turns_of(WANDERING * (1 - LATE) + LATE * hertz / (6 - place) + 0.003 * np.sin(TIME / 3))
    verdicts = judge(np.sin(12 * np.pi * turns) + 10**exponent * np.sin(2 * np.pi * hertz * TIME))
    assert verdicts["power-cusum"] == verdicts["multi-cusum"] == ([], None)


def test_a_hum_is_no_fault_at_a_speed_that_trembles(judge):
    tremble = gaussian_filter1d(np.random.default_rng(1).normal(0, 0.01, TIME.size), 10)
    turns = turns_of(WANDERING * (1 - LATE) + LATE * 50 / (6 - 0.379) + tremble)
    assert judge(np.sin(12 * np.pi * turns) + 1e-3 * np.sin(100 * np.pi * TIME))["power-cusum"] == ([], None)


def test_a_fault_is_found_under_a_steady_line(judge):
    turns = turns_of(WANDERING * (1 - LATE) + LATE * 50 / (6 - 0.379))
    size = 1 + 2e-3 * (TIME > 280) * order(turns, 0.379)
    verdicts = judge(size * np.sin(12 * np.pi * turns) + 3e-3 * np.sin(100 * np.pi * TIME), after=130)
    assert verdicts["power-cusum"] == (["cage"], None)


@pytest.mark.parametrize("depth", [1.5e-3, 2e-2])
def test_a_fault_from_the_start_is_never_ok(judge, depth):
    turns = turns_of(WANDERING)
    verdicts = judge((1 + depth * order(turns, 4.93)) * np.sin(12 * np.pi * turns))
    assert "the baseline already holds a line in the inner-race window" in verdicts["power-cusum"][1]
    assert "inner-race window" in verdicts["multi-cusum"][1]
    assert verdicts["impulse"][0] == ["inner-race"]


def tied(turns, depth, hertz=50.0):
    """A doubly fed machine's current, with the grid's harmonics and drift, and lines of its slip and its shaft."""
    cycles = hertz * TIME + 0.3 * np.sin(TIME / 9)
    size = 1 + depth * LATE * order(turns, 3.05) + 3e-3 * (1 + LATE) * (order(turns, 3) + order(cycles - 2 * turns, 2))
    return size * np.sin(2 * np.pi * cycles) + 0.02 * np.sin(10 * np.pi * cycles) + 0.01 * np.sin(14 * np.pi * cycles)


@pytest.mark.parametrize("rpm", [1100, 1500, 1650, 1750, 1967])
@pytest.mark.parametrize("depth", [0, 2e-2])
def test_a_generator_on_the_grid_is_judged_by_the_speed_that_is_given(judge, rpm, depth):
    verdicts = judge(tied(turns_of(rpm / 60), depth), rpm=rpm, **DOUBLY_FED)
    assert (verdicts["extractor"], verdicts["power-cusum"]) == (None, (["outer-race"] * bool(depth), None))


@pytest.mark.parametrize("depth", [0, 2e-3])
def test_a_tachometer_follows_its_wandering_shaft(judge, depth):
    turns = turns_of(26 + 4 * np.sin(TIME / 11))
    verdicts = judge(tied(turns, depth, 60), shaft=Shaft(TIME[::50], turns[::50]), pole_pairs=2)
    assert verdicts["power-cusum"] == (["outer-race"] * bool(depth), None)


def test_a_speed_that_is_a_little_off_makes_no_fault_of_a_shaft_harmonic(judge):
    verdicts = judge(tied(turns_of(1800 / 60 * (1 + 0.003 * LATE)), 0), before=160, stated=1800, pole_pairs=2)
    assert verdicts["power-cusum"] == ([], None)


@pytest.mark.parametrize(("hertz", "chosen"), [(50, {}), (60, {"grid_frequency": 60})])
def test_without_a_speed_it_is_not_judged(judge, hertz, chosen):
    verdicts = judge(tied(turns_of(1750 / 60), 2e-2, hertz), before=190, after=50, **chosen)
    assert f"stays at {hertz} Hz" in verdicts["extractor"]
    assert not any(verdicts[name][0] for name in DETECTORS)


def test_a_strong_fault_on_the_grid_has_one_name(judge):
    verdicts = judge(tied(turns_of(1750 / 60), 0.1), rpm=1750, **DOUBLY_FED)
    assert verdicts["power-cusum"] == (["outer-race"], None)


@pytest.mark.parametrize("rpm", [None, 1800])
def test_frames_off_the_grid_do_not_hide_a_tie_for_good(judge, rpm):
    cycles = turns_of(np.minimum(45 + TIME / 12, 50))
    current = (1 + 0.02 * LATE * order(turns_of(30), 3.05)) * np.sin(2 * np.pi * cycles)
    verdicts = judge(current, rpm=rpm, **DOUBLY_FED | {"before": CHANGE})
    assert verdicts["power-cusum"][0] == ["outer-race"] if rpm else "stays at 50 Hz" in verdicts["extractor"]


def test_a_generator_can_be_said_never_to_be_tied(judge):
    assert judge(np.sin(100 * np.pi * TIME), before=190, grid_frequency=None) == QUIET


def test_another_grid_than_the_stated_one_is_not_ok(judge):
    assert "stays at 60 Hz" in judge(tied(turns_of(30), 0, 60), before=160, after=10, detectors=[])["extractor"]


def test_a_direct_drive_may_settle_at_the_grids_frequency(judge):
    assert judge(np.sin(12 * np.pi * turns_of(WANDERING * (1 - LATE) + LATE * 50 / 6)), after=130, stated=500) == QUIET
