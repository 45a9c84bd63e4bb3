from itertools import pairwise

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from turbinedx.plugin import InputError, Unusable
from turbinedx.testing import build


def amplitudes(table):
    return table.frame[table.group("sidebands")]


def test_the_preset_reproduces_table_1(drive, record, current):
    table, context, _ = drive(build("feature/sidebands-paper"), [record(current(12))])
    assert "inner-race 49.70 Hz, outer-race 30.30 Hz, roller 2.28 Hz, cage 3.79 Hz" in context.notes[0]
    printed = {
        "inner-race": (10.31, 109.69),
        "outer-race": (29.7, 90.3),
        "cage": (56.22, 63.78),
        "roller": (57.72, 62.28),
    }
    for kind, centres in printed.items():
        for side, centre in zip(("lower", "upper"), centres, strict=True):
            frequencies = sorted(table.about(name).tags["frequency"] for name in table.choose(f"{kind}_{side}_*.*"))
            assert frequencies == pytest.approx(round(centre, 1) + np.arange(-5, 6) / 10)


def test_the_default_roller_is_the_textbook_spin_and_its_double(drive, record, current, sidebands):
    table, context, _ = drive(sidebands(), [record(current(12))])
    assert "roller 19.41 Hz" in context.notes[0]
    assert {"roller_upper_79.40", "roller_2x_upper_98.80"} <= set(table.names)


@pytest.mark.parametrize(("order", "name"), [(4.97, "inner-race"), (3.03, "outer-race"), (0.375, "cage")])
@pytest.mark.parametrize("rate", [1000, 10_000])
def test_sidebands_are_half_the_depth_while_the_shaft_wanders(drive, record, current, sidebands, order, name, rate):
    table, *_ = drive(sidebands(), [record(current(45, rate, [(order, 1e-3)]) + 2.5, rate)])
    assert len(table) == 4
    assert table["fundamental"] == pytest.approx(1, abs=1e-3)
    assert table[f"{name}_lower_{60 - 10 * order:.2f}"] == pytest.approx(5e-4, rel=0.02)
    assert table[f"{name}_upper_{60 + 10 * order:.2f}"] == pytest.approx(5e-4, rel=0.02)
    assert amplitudes(table).filter(regex=f"^(?!{name})").max(axis=None) < 5e-6


def test_the_noise_floor_is_that_of_an_fft_at_constant_speed(drive, record, current, sidebands):
    ripple = 0.1 * np.sin(2 * np.pi * (32 * 57 + 1.53 * 57) * np.arange(600_000) / 10_000)  # would fold onto 91.8 Hz
    table, *_ = drive(sidebands(), [record(current(60, 10_000, noise=0.01, swing=0) + ripple, 10_000)])
    samples, taper_bandwidth = 600 / 57 * 10_000, 1.08
    expected = 2 * 0.01 * np.sqrt(taper_bandwidth / samples)
    assert table["outer-race_upper_floor"].mean() == pytest.approx(expected, rel=0.08)
    assert table.arrays["current_spectrum"].max() < 6 * expected


@pytest.fixture(scope="module")
def uncut(drive, record, current, sidebands):
    """A current, and its rows when it comes as one record."""
    signal = current(25, noise=0.01)
    return signal, drive(sidebands(), [record(signal)])[0]


@settings(max_examples=8)
@given(st.lists(st.integers(1, 24_999), max_size=6, unique=True))
def test_frames_do_not_depend_on_how_a_stream_is_cut(drive, record, uncut, sidebands, cuts):
    (signal, whole), edges = uncut, [0, *sorted(cuts), 25_000]
    parts, *_ = drive(sidebands(), [record(signal[a:b], time=a / 1000) for a, b in pairwise(edges)])
    pd.testing.assert_frame_equal(whole.frame, parts.frame, check_exact=True)
    assert parts.times == pytest.approx(whole.times)


def test_frames_follow_each_other_and_need_nine_cycles_of_look_ahead(drive, record, current, sidebands):
    signal = current(40, swing=0)
    starts = drive(sidebands(), [record(signal, time=50.0)])[0].times
    assert np.diff(starts) == pytest.approx(600 / 57, abs=1e-3)
    assert 50 < starts[0] < 50 + 10 / 57
    assert len(drive(sidebands(), [record(signal[: round((starts[1] - 50 + 9 / 57) * 1000)])])[0]) == 1


@pytest.mark.parametrize(("clock", "time"), [("elapsed", 8.01), ("steps", 8.0)])
def test_a_frame_never_spans_a_gap(drive, record, current, sidebands, clock, time):
    first, second = np.split(current(16), 2)
    table, context, _ = drive(sidebands(), [record(first, clock=clock), record(second, time=time, clock=clock)])
    assert len(table) == 0
    assert any("shorter than a frame" in warning for warning in context.warnings)
    assert any("1 part-filled frames were left out" in warning for warning in context.warnings)


def test_a_stop_within_a_record_is_left_out(drive, record, current, sidebands):
    signal = current(60, swing=0)
    signal[15_000:30_000] = 0
    table, context, _ = drive(sidebands(), [record(signal + current(60, noise=0.01) - current(60))])
    assert table.times == pytest.approx([0.15, 30.3, 40.8], abs=0.3)
    assert any("the generator is stopped" in warning for warning in context.warnings)


@pytest.mark.parametrize(
    ("spoil", "rate", "reason"),
    [
        (lambda x: np.random.default_rng(0).normal(size=x.size), 1000, "stopped"),
        (lambda x: np.full(x.size, 0.3), 1000, "stopped"),
        (lambda x: np.clip(x, -0.9, 0.9), 1000, "clipped"),
        (lambda x: np.maximum(x, -0.9), 1000, "clipped"),
        (lambda x: np.repeat(x[::2], 2), 1000, "undersampled: most samples repeat"),
        (lambda x: x[::4], 250, "undersampled: a cycle needs at least 8"),
    ],
)
def test_bad_current_is_refused_by_name(drive, record, current, sidebands, spoil, rate, reason):
    with pytest.raises(Unusable, match=reason):
        drive(sidebands(), [record(spoil(current(30, noise=0.01)), rate)])


@pytest.mark.parametrize("levels", [20, 127, 2047])
def test_a_coarse_converter_is_neither_clipped_nor_undersampled(drive, record, current, sidebands, levels):
    assert len(drive(sidebands(), [record(np.round(levels * current(12, 20_000)), 20_000)])[0]) == 1


def test_a_real_undersampled_current_is_refused(data, drive, record, sidebands):
    samples = pd.read_csv(data / "formats/waveforms/mehran-undersampled-current.csv.gz").iloc[:, 1:].to_numpy()
    with pytest.raises(Unusable, match="undersampled"):
        drive(sidebands(), [record(samples[:, 0], 10_000)])
    with pytest.raises(Unusable, match="undersampled"):
        drive(build("feature/sequence-components", grid_frequency=50), [record(samples, 10_000)])


def test_a_window_on_a_harmonic_warns_and_keeps_its_bins(drive, record, current, sidebands):
    table, context, _ = drive(sidebands(bearing={"inner": 5.98, "outer": 3.03}), [record(current(12))])
    assert "inner-race overlaps supply harmonic 2" in context.warnings[0]
    assert table.about("outer-race_upper_90.00").tags["overlaps"] == "shaft harmonic 3"
    assert not drive(sidebands(bearing={"outer": 3.5}), [record(current(12))])[1].warnings


def test_a_frame_too_short_for_the_cage_is_refused(sidebands):
    with pytest.raises(InputError, match="Raise frame_cycles to 96"):
        sidebands(frame_cycles=60)
