import numpy as np
import pytest

from turbinedx.plugin import Context, InputError, Review, Table
from turbinedx.testing import build
from turbinedx_sibling import weibull
from turbinedx_sibling.boundary import learn_circle


def detect(name, table, **settings):
    detector, context = build(f"detector/{name}", **settings), Context()
    state, statistics = detector.step(detector.start(context), table, context)
    return detector, Review(state, table, statistics, table, context.events)


def fits(scales, faulty=0.0):
    scales = np.array(scales, float)
    shapes = np.random.default_rng(0).normal(1.15, 0.02, len(scales))
    plain = {
        name: np.broadcast_to(value, len(scales)) for name, value in [("wind", 7), ("frozen", 0), ("faulty", faulty)]
    }
    return Table.of({"scale": scales, "shape": shapes, "area": weibull.area(scales, shapes), **plain})


@pytest.mark.parametrize("reading", [0.0, 6.5])
def test_a_dead_sensor_trips_both_tests_as_one_episode(reading, simulate, change, pairs):
    table = pairs(change(simulate(2, 16), "T02", "wind", lambda _: reading, 10.7, 14)).tables["T01/T02"]
    (area,) = detect("weibull-area", table)[1].events
    (circle,) = detect("weibull-circle", table, train_weeks=9)[1].events
    assert (area["row"], area["end"]) == (circle["row"], circle["end"]) == (10, table.times[13])
    assert circle["kind"] == "hard-failure"


def test_a_constant_difference_has_a_bounded_shape(simulate, pairs):
    farm = simulate(1, 1)
    week = pairs(farm | {"T02": farm["T01"].add({"wind": farm["T01"]["wind"] + 2})}).tables["T01/T02"]
    assert (week["scale"][0], week["shape"][0]) == pytest.approx((2, 50))


def test_a_copied_signal_is_not_called_healthy(simulate, pairs):
    farm = simulate(1, 1)
    run = pairs(farm | {"T02": farm["T01"]})
    assert not run.tables["T01/T02"]["enough_data"][0]
    assert any("a copied or coarse signal" in warning for warning in run.context.warnings)


def test_impossible_speeds_are_counted_and_left_out(simulate, pairs):
    farm = simulate(2, 2)
    wind = np.maximum(farm["T01"]["wind"], 0.1)
    wind[:3], wind[3:5], wind[5], wind[1008:1513] = -999, 9999, 0, np.nan
    run = pairs({"T01": farm["T01"].add({"wind": wind}), "T02": farm["T02"].add({"wind": farm["T02"]["wind"] + 0.1})})
    weeks = run.tables["T01/T02"]
    assert weeks["samples"].tolist() == [1003, 503]
    assert weeks["enough_data"].tolist() == [1, 0]
    assert np.isnan(weeks["area"][1])
    for start in ["3 wind speeds are negative", "2 wind speeds are over", "1 wind speeds are exactly", "505 rows have"]:
        assert any(warning.startswith(start) for warning in run.context.warnings)


@pytest.mark.parametrize(("name", "settings"), [("weibull-area", {}), ("weibull-circle", {"train_weeks": 5})])
def test_a_week_with_too_little_data_neither_raises_nor_ends_an_event(name, settings):
    detector, review = detect(name, fits([0.5] * 5 + [np.nan, 1.5, np.nan, 1.5, np.nan]), **settings)
    assert [(event["row"], event["end"]) for event in review.events] == [(6, None)]
    assert review.statistics["flag"][5:].tolist() == [0, -1, 0, -1, 0]
    assert "too little" in detector.undecided(review.state)


def test_classes_after_a_training_with_no_faulty_week():
    _, review = detect("weibull-circle", fits([0.45, 0.5, 0.55] * 4 + [0.6, 1.3, 7, 0.5]), train_weeks=12)
    assert review.statistics.frame["class"][11:].tolist() == [
        *("training", "normal", "soft-failure", "hard-failure", "normal")
    ]


def test_flags_come_from_the_records_and_the_area_overrides_them():
    _, review = detect("weibull-circle", fits([0.5, 0.5, 0.5, 1.5], [0, 0.2, 0.21, 0]))
    assert review.statistics["flag"].tolist() == [1, 1, -1, -1]


def test_training_waits_for_healthy_weeks():
    detector, review = detect("weibull-circle", fits([2.0] * 9), train_weeks=5)
    assert "only 0 training weeks are healthy" in detector.undecided(review.state)


def test_ageing_moves_the_centre():
    noise = np.random.default_rng(0).normal(0, 0.03, 60)
    detector, review = detect("weibull-circle", fits(np.repeat([0.5, 0.62], 30) + noise), train_weeks=30)
    assert detector.metrics(review)["centre_drift"] == pytest.approx(0.12, abs=0.02)


@pytest.mark.parametrize("name", ["pso", "de", "cma-es"])
def test_the_circle_lies_midway_between_healthy_and_faulty_rings(name):
    angles = np.arange(12) * np.pi / 6
    rings = [np.c_[1 + r * np.cos(angles), 1 + r * np.sin(angles), [flag] * 12] for r, flag in [(0.3, 1), (0.4, -1)]]
    hidden = [[1.0, 1.0, -1]]  # a faulty week that no good circle can leave out
    optimiser = build(f"optimiser/{name}", evaluations=3000)
    circle = learn_circle(np.vstack([*rings, hidden]), optimiser, np.random.default_rng(0))
    assert circle.point == pytest.approx([1, 1, 0.35], abs=0.005)
    assert int(circle.value) == 1


def test_a_detector_without_the_fits_says_what_to_add():
    with pytest.raises(InputError, match="Add sibling-weibull"):
        detect("weibull-area", Table.of({"wind": [1.0]}))


@pytest.mark.parametrize(("good", "bad", "normal"), [("Running", "Fault", ["running"]), (0.0, 71.0, ["0", "2"])])
def test_a_status_column_gives_the_faulty_share(good, bad, normal, simulate, pairs):
    farm = simulate(2, 1)
    rows = np.arange(1008)
    spans = {"T01": rows < 200, "T02": (rows >= 100) & (rows < 252)}
    farm = {name: table.add({"state": np.where(spans[name], bad, good)}) for name, table in farm.items()}
    assert pairs(farm, status="state", normal=normal).tables["T01/T02"]["faulty"] == pytest.approx([0.25])
