import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import turbinedx
from turbinedx.plugin import Clock, InputError, Table
from turbinedx.testing import build

NOISE = 0.003  # at 1 kHz, a depth of 4e-4 then gives sidebands 10 dB over the floor
ONSET = 45
HEALTHY_S = ONSET * 600 / 57


def table_of(values, **more):
    return Table.of({f"x{index}": column for index, column in enumerate(values.T)}, **more)


def detector(**settings):
    return build("detector/power-cusum", **{"columns": "x*", **settings})


@pytest.fixture(scope="module")
def judge(drive, record, current, sidebands):
    """The detector's context after healthy frames and then a signal. The healthy ones have a steady harmonic."""
    healthy = {}

    def run(signal, steady=(), **extractor):
        key = repr((steady, extractor))
        if key not in healthy:
            start = record(current(HEALTHY_S + 8, lines=steady, noise=NOISE))
            healthy[key] = drive(sidebands(**extractor), [start])[0].take(slice(ONSET))
        later = drive(sidebands(**extractor), [record(signal, time=1e4)])[0]
        later = Table(later.frame, later.rows + ONSET, later.times, later.clock, later.columns)
        return drive(build("detector/power-cusum", baseline=40), [healthy[key], later])[1]

    return run


@pytest.mark.parametrize("off", [0.993, 1, 1.01])
@pytest.mark.parametrize(
    ("order", "kind"),
    [(4.97, "inner-race"), (3.03, "outer-race"), (0.379, "cage"), (1.941, "roller"), (3.882, "roller")],
)
def test_it_names_the_fault_and_only_that(judge, current, order, kind, off):
    (event,) = judge(current(90, lines=[(order * off, 4e-4)], noise=NOISE, seed=1)).events
    assert event["kind"] == kind
    assert ONSET <= event["row"] <= ONSET + 4
    assert float(event["message"].split()[1].rstrip(",")) == pytest.approx(order * off, abs=0.006)


@pytest.mark.parametrize(("order", "kind"), [(4.97, "inner-race"), (3.03, "outer-race"), (0.379, "cage")])
def test_a_huge_line_that_starts_mid_frame_names_no_other_fault(judge, current, order, kind):
    context = judge(current(90, lines=[(order, 0.1)], onset=150, noise=NOISE, seed=1))
    assert [event["kind"] for event in context.events] == [kind]


def test_two_faults_are_both_named(judge, current):
    context = judge(current(90, lines=[(4.97, 1e-3), (0.379, 6e-4)], noise=NOISE, seed=1))
    assert {event["kind"] for event in context.events} == {"inner-race", "cage"}


def test_a_shaft_sideband_of_the_inner_race_is_no_outer_race_fault(judge, current):
    context = judge(current(90, lines=[(5.02, 2e-3), (3.02, 1e-3)], noise=NOISE, seed=1))
    assert [event["kind"] for event in context.events] == ["inner-race"]
    assert "may be an echo of the stronger inner-race line" in context.warnings[0]


@pytest.mark.parametrize(("order", "kind"), [(7.4, "inner-race"), (4.6, "outer-race")])
def test_a_folded_sideband_that_two_faults_share_names_the_right_one(judge, current, order, kind):
    signal = current(90, lines=[(order, 2e-3)], noise=NOISE, seed=1)
    assert [event["kind"] for event in judge(signal, bearing={"inner": 7.4, "outer": 4.6}).events] == [kind]


@pytest.mark.parametrize(
    "change",
    [
        lambda x: x,
        lambda x: 3 * x,
        lambda x: x / 3,
        lambda x: x + np.random.default_rng(2).normal(0, 5 * NOISE, x.size),
        lambda x: x + 0.5 * (np.arange(x.size) % 17_001 == 9000),
        lambda x: x * np.where(np.arange(x.size) % 34_000 < 15_000, 1, 1.5),
        lambda x: x * np.exp(0.3 * np.sin(np.arange(x.size) / 700) + 0.1 * np.sin(np.arange(x.size) / 330)),
    ],
    ids=["same", "more load", "less load", "noisier", "spikes", "load steps", "gusts"],
)
def test_a_healthy_generator_stays_silent(judge, current, change):
    steady = ((3.0, 3e-3),)
    assert not judge(change(current(200, lines=steady, noise=NOISE, seed=1)), steady).events


def test_a_line_on_a_shaft_harmonic_is_the_rotors_unless_it_is_kept(judge, current):
    signal = current(40, lines=[(3.0, 2e-3)], noise=NOISE, seed=1)
    assert not judge(signal).events
    (event,) = judge(signal, clean=False).events
    assert "shaft harmonic 3" in event["message"]


def test_a_fault_within_the_baseline_is_warned_of(judge, current):
    steady = ((0.379, 1e-3),)
    context = judge(current(40, lines=steady, noise=NOISE, seed=1), steady)
    assert "already holds a line in the cage window" in context.warnings[0]


@pytest.mark.parametrize("draw", ["rayleigh", "standard_normal", "standard_exponential"])
def test_false_alarms_are_no_more_frequent_than_asked(drive, draw):
    rng = np.random.default_rng(0)
    rule = detector(false_alarm_every=100, unit="rows")
    runs = [drive(rule, [table_of(getattr(rng, draw)(size=(400, 8)))])[1].events for _ in range(8)]
    assert sum(map(len, runs)) <= 8 * 300 / 100


@pytest.mark.parametrize("every", [30, "30 d", "720 h"])
def test_the_level_follows_the_time_between_false_alarms(drive, every):
    table = table_of(np.random.default_rng(0).rayleigh(size=(100, 5)), times=600 * np.arange(100), clock=Clock("utc"))
    state = drive(detector(false_alarm_every=every, changes=[4]), [table])[2]
    assert state.cusums.limit == pytest.approx(math.log(30 * 144 * 5))


@settings(max_examples=10)
@given(st.integers(-9, 9), st.booleans())
def test_any_columns_in_any_unit_raise_an_event_that_ends_after_a_repair(drive, exponent, squared):
    x = np.random.default_rng(0).rayleigh(size=(260, 3))
    x[120:160, 1] += 15
    x *= 10.0**exponent
    rule = detector(quantity="power" if squared else "amplitude")
    statistics, context, _ = drive(rule, [table_of(x**2 if squared else x)])
    (event,) = context.events
    assert (event["row"], event["kind"], event["message"][:3]) == (120, "change", "x1:")
    assert 159 <= event["end"] < 220
    assert statistics["learning"].sum() == 100


def test_it_says_when_it_cannot_judge(drive):
    x = np.random.default_rng(0).rayleigh(size=(120, 3))
    x[:, 1], x[:, 2] = 0, np.nan
    assert "40 of 100 rows" in detector().undecided(drive(detector(), [table_of(x[:40])])[2])
    assert '2 of 3 candidates, such as "x1"' in detector().undecided(drive(detector(), [table_of(x)])[2])


def test_a_time_between_false_alarms_needs_times(drive):
    with pytest.raises(InputError, match="Set it to rows"):
        drive(detector(false_alarm_every=30), [table_of(np.ones((3, 1)))])


def test_the_simulated_generator_is_scored_against_its_truth():
    source = {"records": 8, "pause": 0, "sample_rate": 1000, "faults": {"cage": 0.4}, "onset": 6, "depth": 0.004}
    spec = {
        "name": "generator",
        "source": {"use": "simulate-current", **source},
        "features": ["sidebands-paper"],
        "detect": [{"use": "power-cusum", "baseline": 40}],
    }
    results = turbinedx.run(spec)
    metrics = dict(zip(results.metrics["name"], results.metrics["value"], strict=True))
    assert list(results.events["kind"]) == ["cage"]
    assert results.events["time"][0] == pytest.approx(600, abs=17)
    assert (metrics["false_alarm"], metrics["missed"]) == (0, 0)
    assert metrics["delay"] <= 1
