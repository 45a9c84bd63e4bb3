"""A setting that means the same has the same name and forms everywhere, and its released name still works."""

from dataclasses import replace

import numpy as np
import pytest

import turbinedx
from turbinedx.catalog.catalog import Catalog
from turbinedx.data.settings import aliases
from turbinedx.plugin import Clock, Context, InputError, Table
from turbinedx.testing import build, check
from turbinedx_devkit.conformance.common import difference

COMPONENTS = {f"{c.role}/{c.name}": c for plugin in Catalog().plugins for c in plugin.components}
# The rows of a baseline that suits each one's example.
BASELINES = {
    "feature/health-index": 20,
    "feature/normal-behaviour": 40,
    "detector/power-loss": 28 * 144,
    "detector/running-hot": 28 * 144,
    "detector/bearing-fault": 3,
    "detector/filter-bank": 100,
    "detector/power-cusum": 40,
    "detector/sibling-drift": 3 * 1008,
    "detector/weibull-circle": 12,
}
FARM = {"source": {"use": "simulate-farm", "weeks": 0.1}, "name": "farm"}


def drift(**settings):
    return FARM | {"detect": [{"use": "sibling-drift", "wind": "wind", **settings}]}


def test_every_baseline_is_tested():
    assert {name for name, cls in COMPONENTS.items() if "baseline" in cls.model_fields} == set(BASELINES)


def example(name, folder):
    """Its settings, its data with times, and that data's first table."""
    found = COMPONENTS[name].example(folder)
    data = found.data
    if isinstance(data, Table) and data.clock.kind == "steps":
        data = replace(data, times=1704067200 + 600 * data.times, clock=Clock("utc"))
    return found.settings, data, data if isinstance(data, Table) else next(iter(data.values()))


def outcome(name, data, settings):
    component, context = build(name, **settings), Context()
    state, output = component.step(component.start(context), data, context)
    if isinstance(output, Table):
        output = replace(output, columns={})
    return {"output": output, "events": context.events, "undecided": component.undecided(state) or ""}


@pytest.mark.parametrize(("name", "rows"), BASELINES.items())
def test_rows_a_duration_and_dates_give_one_baseline(name, rows, tmp_path):
    settings, data, table = example(name, tmp_path)
    start, end = table.times[[0, rows]]
    dates = {"from": table.clock.show(start), "until": table.clock.show(end)}
    expected = outcome(name, data, {**settings, "baseline": rows})
    for period in (f"{rows} rows", f"{end - start:.10g} s", {"until": dates["until"]}, dates):
        assert difference(outcome(name, data, {**settings, "baseline": period}), expected) is None, period
    check(name, data, baseline=dates)


@pytest.mark.parametrize("name", sorted(set(BASELINES) - {"detector/bearing-fault"}))  # which can judge a record alone
def test_a_baseline_that_ended_before_the_data_is_never_health(name, tmp_path):
    settings, data, table = example(name, tmp_path)
    found = outcome(name, data, {**settings, "baseline": {"until": table.clock.show(table.times[0] - 1)}})
    assert "Set a longer one" in str(found["undecided"])
    assert not [event for event in found["events"] if event["kind"] != "stopped"]


def test_rows_before_a_baseline_are_not_learnt():
    values = np.random.default_rng(0).rayleigh(size=100) + 50 * (np.arange(100) < 20) + 20 * (np.arange(100) >= 90)
    table = Table.of({"x": values})
    index = outcome("feature/health-index", table, {"columns": "x", "baseline": {"from": 20, "until": 70}})["output"]
    assert np.isnan(index["health_index"][:70]).all()
    assert index["health_index"][70:90].max() < 0.7 < 1 < index["health_index"][90:].min()


@pytest.mark.parametrize(
    ("baseline", "words"),
    [
        ("26 fortnights", "is no duration. Give a number and a unit"),
        (26, "is 26 rows of 10 min, and must span 2 weeks"),
        ("0 d", "is empty"),
        ({"from": "2024-01-01"}, 'takes the key "until"'),
        ({"until": "1/2/2024"}, "Give an ISO date"),
    ],
)
def test_a_bad_baseline_is_placed_and_explained(baseline, words):
    with pytest.raises(InputError, match=rf"detect\.0\.baseline: .*{words}"):
        turbinedx.check(drift(baseline=baseline))


def test_a_number_in_quotes_is_still_a_number():
    assert build("feature/health-index", baseline="50").baseline == 50
    assert build("detector/threshold", column="x", alarm=1, hysteresis="0.5").hysteresis == 0.5
    assert build("detector/power-cusum", false_alarm_every="30").false_alarm_every == 30


def test_an_alias_has_the_default_of_its_setting():
    for name, cls in COMPONENTS.items():
        for old, new in aliases(cls).items():
            default, unit = cls.model_fields[old].default, cls.model_fields[old].json_schema_extra["unit"]
            assert cls.model_fields[new].default == (f"{default:g} {unit}" if unit else default), (name, old)


def test_the_resolved_spec_keeps_the_name_that_was_written():
    def written(spec, **sets):
        found = turbinedx.check(spec, set=sets)["detect"][0]
        return {key: value for key, value in found.items() if key.startswith("baseline")}

    assert written(drift()) == {"baseline_weeks": 26}
    assert written(drift(baseline_weeks=4), baseline="30 days") == {"baseline": "30 d"}
    assert written(drift(baseline="30 d"), baseline_weeks=4) == {"baseline_weeks": 4}
    with pytest.raises(InputError, match="is the same setting as baseline"):
        turbinedx.check(drift(baseline="30 d", baseline_weeks=4))
    with pytest.raises(InputError, match=r"baseline_weeks: must be greater than or equal to 2"):
        turbinedx.check(drift(baseline_weeks=1))


def test_an_assets_override_keeps_the_name_that_was_written():
    spec = FARM | {"detect": [{"use": "weibull-circle", "train_weeks": 9}]}
    for name in ("train_weeks", "baseline"):
        resolved = turbinedx.check(spec | {"assets": {"X": {name: 5}}})
        assert turbinedx.check(resolved) == resolved
    assert turbinedx.check(spec | {"assets": {"X": {"train_weeks": 5}}})["assets"] == {"X": {"detect.0.train_weeks": 5}}


def test_a_swap_does_not_carry_a_distance_over_as_rows():
    spec = FARM | {"detect": [{"use": "threshold", "column": "wind", "alarm": 9, "persistence": 4, "hysteresis": 6}]}
    levels = turbinedx.check(spec, set={"detect.0.use": "health-levels"})["detect"][0]
    assert (levels["persistence"], levels["hysteresis"]) == (4, None)


def test_a_filter_bank_does_not_learn_past_a_short_duration(tmp_path):
    settings, data, _ = example("detector/filter-bank", tmp_path)
    found = outcome("detector/filter-bank", data, {**settings, "baseline": "7 ms"})
    assert (found["events"], found["undecided"]) == (
        [],
        "its baseline (7 ms) has 25 usable rows, and needs 30. Set a longer one",
    )


def test_a_written_setting_replaces_a_presets_alias():
    circle = turbinedx.check(FARM | {"detect": [{"use": "weibull-circle-paper", "baseline": "1 year"}]})["detect"][0]
    assert (circle["baseline"], "train_weeks" in circle) == ("1 years", False)


def test_to_take_up_the_new_names_is_no_change_of_spec():
    turbinedx.run(drift(baseline_weeks=4, episode_hours=3))
    assert turbinedx.run(drift(baseline="4 weeks", persistence="3 h"), resume=True).unchanged
    with pytest.raises(InputError, match="baseline is now 5 weeks"):
        turbinedx.run(drift(baseline_weeks=5, episode_hours=3), resume=True)


@pytest.mark.parametrize(
    ("source", "truth", "onset", "first"),
    [
        ({"use": "simulate-bearing", "records": 4, "samples": 256, "fault": "roller"}, "true_defect_size", "12 h", 2),
        ({"use": "simulate-current", "records": 4, "duration": 1, "fault": "cage"}, "true_cage", "30 min", 2),
        ({"use": "simulate-dfig", "duration": 0.004, "fault": "sensor-bias"}, "true_fault", "2 ms", 10),
    ],
)
def test_the_simulators_take_the_same_words(source, truth, onset, first):
    def features(**settings):
        spec = {"source": source | {"assets": 2, "onset": onset} | settings}
        return turbinedx.run(spec).table("features")

    faulty = features()
    assert faulty[faulty[truth] > 0].groupby("asset").row.min().to_dict() == {"T01": first, "T02": first}
    assert not features(fault="healthy")[truth].any()


def test_a_simulated_farm_takes_both_sets_of_words():
    old = {"turbines": 2, "faults": [{"turbine": "T02", "kind": "stopped", "week": 0.5}]}
    new = {"assets": 2, "faults": [{"turbine": "T02", "fault": "stopped", "onset": "84 h"}]}
    first, second = (dict(build("source/simulate-farm", weeks=1, **words).tables(Context())) for words in (old, new))
    assert difference(first, second) is None
    assert second["T02"]["power"][504:].max() < 0 < second["T02"]["power"][:504].max()


@pytest.mark.parametrize(
    ("name", "settings"),
    [("threshold", {"alarm": 1}), ("health-levels", {"mild": 0.98, "severe": 0.99})],
)
def test_hysteresis_counts_the_rows_that_clear(name, settings):
    table = Table.of({"x": [2.0, 2, 0, 0, 2, 0, 0, 0, 2]})
    found = outcome(f"detector/{name}", table, {"column": "x", "persistence": 2, "hysteresis": "3 rows", **settings})
    assert {(event["row"], event["end"]) for event in found["events"]} == {(1, 4)}
