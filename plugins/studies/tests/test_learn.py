"""`learn` on trends, and the forecasts that its file gives."""

import hashlib
import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import turbinedx
from turbinedx.engine.trend import MAX_POINTS, TrendState
from turbinedx.host import ObservationSeries, Session


def crack(days, rng, rows=None):
    """A simulated crack that follows the Paris law with exponent 3, and reaches 10 mm after so many days."""
    share = np.arange(rows or int(days) + 6) / days
    return (1 - share * (1 - 10**-0.5)).clip(0.2) ** -2 * np.exp(rng.normal(0, 0.01, len(share)))


def spec(lives, path="now.csv", column="depth", column_unit="mm", **forecast):
    frames = [
        pd.DataFrame({"turbine": name, "date": pd.date_range("2024-01-01", periods=len(levels)), column: levels})
        for name, levels in lives.items()
    ]
    header, rows = pd.concat(frames).to_csv(index=False).split("\n", 1)
    Path(path).write_text(f"{header}\n,,{column_unit}\n{rows}")
    return {
        "name": "cracks",
        "source": {"use": "table", "path": str(path), "asset": "turbine", "time": "date"},
        "track": {"column": column, "filter": {"particles": 200}},
        "forecast": {"threshold": 10, "samples": 200, **forecast},
    }


def fleet_of(count, seed=0):
    rng = np.random.default_rng(seed)
    return {f"T{index}": crack(days, rng) for index, days in enumerate(rng.lognormal(np.log(70), 0.2, count))}


@pytest.fixture(scope="module")
def taught(tmp_path_factory):
    folder = tmp_path_factory.mktemp("taught")
    lives = fleet_of(12) | {"young": crack(70, np.random.default_rng(1), 30)}
    return turbinedx.learn(spec(lives, folder / "past.csv"), folder / "learnt.json", store=folder / "store.db")


@pytest.fixture
def learnt(taught):
    return taught.json["output"]


def latest(levels, learnt, **forecast):
    found = turbinedx.run(spec({"T": levels}, learnt=learnt, **forecast)).json
    return found["forecasts"][-1], found["assets"][0]


def test_it_prints_and_draws_the_trial(taught, learnt):
    default, *others = taught.json["candidates"]
    (kept,) = (each for each in others if each["kept"])
    assert kept["loss"] == min(each["loss"] for each in others) < default["loss"] / 2
    assert [life["asset"] for life in taught.json["lives"] if life["censored"]] == ["young"]
    assert "from 12 lives that ended and 1 that had not" in str(taught)
    page = turbinedx.report(taught.run, store=Path(learnt).with_name("store.db")).read_text()
    assert "Loss of each candidate" in page and "Forecasts by similarity" in page


def test_new_lives_get_narrow_intervals_that_hold_the_truth(learnt):
    rng = np.random.default_rng(5)
    lengths = dict(zip("ABCDEFGH", rng.lognormal(np.log(70), 0.2, 8), strict=True))
    lives = {name: crack(days, rng, int(0.9 * days)) for name, days in lengths.items()}
    found = turbinedx.run(spec(lives, learnt=learnt, every=10)).forecasts
    true = found.asset.map(lengths) - found.row
    assert found.method.notna().all() and (found.learnt_from == 12).all()
    assert ((found.p05 <= true) & (true <= found.p95)).mean() >= 0.85
    assert (found.p95 / found.p05).median() < 2.5


def test_it_needs_no_opening_rows_and_says_what_it_learnt_from(learnt):
    results = turbinedx.run(spec({"T": crack(70, np.random.default_rng(0), 3)}, learnt=learnt))
    (about,), (forecast,) = results.json["assets"], results.json["forecasts"]
    assert forecast["p05"] < 68 < forecast["p95"]
    assert (about["verdict"], about["undecided"], results.warnings) == ("FORECAST", [], [])
    assert "from 12 lives that ended" in about["reasons"][-1]
    assert results.json["provenance"]["inputs"][learnt] == hashlib.sha256(Path(learnt).read_bytes()).hexdigest()


RNG = np.random.default_rng(2)
UNLIKE = {
    "wearing faster": crack(15, RNG, 11),
    "lasted longer": 1 + RNG.normal(0, 0.01, 200),
    "nearer to the threshold": crack(70, RNG, 65)[50:],
    "did at this level": np.r_[crack(70, RNG, 30), [6.0, 6.05, 6.1, 6.2]],
    "sped up": crack(70, RNG)[np.r_[:35, 35:53:3]],
    "noisier": crack(70, RNG, 40) + RNG.normal(0, 0.9, 40),
    "gone back further": np.r_[crack(70, RNG, 60), crack(70, RNG, 12)],
}


@pytest.mark.parametrize("why", UNLIKE)
def test_an_asset_unlike_the_past_gets_exactly_the_default(why, learnt):
    (ours, about), (plain, _) = latest(UNLIKE[why], learnt), latest(UNLIKE[why], None)
    assert why in ours["basis"]
    assert ours | {"basis": None} == plain
    assert ours["condition"] == "withheld" or ours["basis"] in about["reasons"]


def test_another_threshold_gets_the_default(learnt):
    forecast, _ = latest(crack(70, RNG, 40), learnt, threshold=6)
    assert forecast["method"] is None and "that of the past lives was 10" in forecast["basis"]


def test_the_threshold_is_still_an_alarm(learnt):
    forecast, about = latest(crack(70, RNG, 75), learnt)
    assert (forecast["p50"], about["verdict"]) == (0, "ALARM")
    late = turbinedx.run(spec({"T": crack(70, RNG, 75), "U": crack(70, RNG, 90)})).json["assets"][0]
    assert late["reasons"][0].startswith("no life left") and late["reasons"][-1].startswith("no data since")


def test_rows_without_a_value_use_up_life(learnt):
    levels = crack(70, RNG, 40)
    assert latest(np.r_[levels, [np.nan] * 3], learnt)[0]["p50"] == pytest.approx(latest(levels, learnt)[0]["p50"] - 3)


@pytest.mark.parametrize(
    ("more", "expected"),
    [
        ({"column": "width"}, 'from the column "depth", and "width" is tracked'),
        ({"column_unit": "m"}, "in mm, and here it has m"),
        ({"direction": "falling"}, "depth was rising"),
    ],
)
def test_other_data_is_refused(more, expected, learnt):
    with pytest.raises(turbinedx.InputError, match=f"forecast.learnt: .*{expected}"):
        turbinedx.run(spec(fleet_of(1), learnt=learnt, **more))


@pytest.mark.parametrize(
    ("change", "expected"),
    [
        (lambda text: text[:300], "is not JSON"),
        (lambda text: "[1]", "was not written by"),
        (lambda text: text.replace('"version": 1', '"version": 2'), "Upgrade turbinedx"),
        (lambda text: text.replace('"rising": true', '"rising": 7'), "trend.rising"),
        (lambda text: text.replace('"learner_version": 1', '"learner_version": 0'), "another version"),
        (lambda text: text.replace('"use": "', '"use": "x'), "no learner named"),
    ],
)
def test_a_bad_file_is_refused_before_any_work(change, expected, learnt):
    Path("bad.json").write_text(change(Path(learnt).read_text()))
    with pytest.raises(turbinedx.InputError, match=expected):
        turbinedx.check(spec(fleet_of(1), learnt="bad.json"))


def test_few_lives_leave_the_default_in_place():
    past = spec(fleet_of(4), "past.csv", learnt="learnt.json")  # the file that is about to be written
    assert "too few lives: 4 lives" in str(turbinedx.learn(past))
    levels = crack(70, RNG, 50)
    ours = latest(levels, "learnt.json")[0]
    assert "nothing was learnt" in ours["basis"] and ours | {"basis": None} == latest(levels, None)[0]


def test_lives_that_end_too_soon_after_the_threshold_are_pointed_out():
    lives = {name: levels[: np.argmax(levels >= 10) + 1] for name, levels in fleet_of(3).items()}
    assert "3 lives end at the threshold" in turbinedx.learn(spec(lives)).warnings[0]


def test_an_unlisted_replacement_is_pointed_out():
    twice = np.r_[crack(70, RNG, 76), crack(70, RNG, 76)]
    assert "T at 17 Mar 2024 00:00. If the part was changed" in turbinedx.learn(spec({"T": twice})).warnings[0]


def test_in_a_healthy_fleet_early_damage_is_not_given_years():
    rng = np.random.default_rng(0)

    def level(onset, rows):
        return np.exp((np.arange(rows) - onset).clip(0) * np.log(10) / 60 + rng.normal(0, 0.02, rows))

    lives = {f"ended{onset}": level(onset, onset + 66) for onset in range(100, 400, 50)}
    turbinedx.learn(spec(lives | {f"T{index}": level(999, 500) for index in range(50)}))
    now = {f"{days}": level(200, 200 + days) for days in (0, 4, 8, 12, 16, 30)}
    ours, plain = (turbinedx.run(spec(now, learnt=file)).forecasts.set_index("asset") for file in ("learnt.json", None))
    assert ours.condition.tolist() == plain.condition.tolist()
    assert ours.p95["0"] > 300 and ours.p95["30"] < 45
    seen = ours[ours.condition != "no-degradation"]
    assert len(seen) >= 4 and (seen.p05 < 61 - seen.index.astype(int)).all()


def test_a_short_horizon_or_a_detector_does_not_change_the_trial():
    past = spec(fleet_of(5))
    more = {"forecast.horizon": 3, "detect": [{"use": "threshold", "column": "absent", "alarm": 1}]}
    assert turbinedx.learn(past, set=more).json["candidates"] == turbinedx.learn(past).json["candidates"]


def test_a_teams_learners_are_tried_and_a_bad_one_is_not_kept(local_plugin):
    local_plugin(
        """
        class Sure(Learner):
            name = "sure"
            def measure(self, trend): return np.zeros(1)
            def learn(self, lives): return {}
            def forecast(self, learnt, measures, shares): return 1e9 + shares
        class Broken(Sure):
            name = "broken"
            def learn(self, lives): return {"x": 1 / 0}
        @hookimpl
        def turbinedx_learners(): return [Sure, Broken]
        """
    )
    results = turbinedx.learn(spec(fleet_of(5)), learner=["sure", "broken"])
    outcomes = [each["outcome"] for each in results.json["candidates"]]
    assert outcomes == ["kept", "no better than the default", "failed; see the warning"]
    assert 'learner "broken" of ours.py' in results.warnings[0]
    assert json.loads(Path("learnt.json").read_text())["trend"]["lesson"] is None


def test_maintenance_own_thresholds_and_a_falling_level():
    lives, assets = {}, {}
    for index in range(3):
        one, two = (index - levels for levels in fleet_of(2, index).values())
        lives[f"T{index}"] = np.r_[one, two]
        renewed = str((pd.Timestamp("2024-01-01") + pd.Timedelta(days=len(one))).date())
        assets[f"T{index}"] = {"maintenance": [renewed], "forecast.threshold": index - 10}
    assert "from 6 lives" in str(turbinedx.learn(spec(lives) | {"assets": assets}))
    forecast, about = latest(1 - crack(70, RNG, 30), "learnt.json", threshold=-9)
    assert forecast["p05"] < 41 < forecast["p95"] < 80 and not about["undecided"]


def test_smoothing_and_the_loop_of_fit_take_the_direction_that_was_learnt(learnt):
    """This crack is past its threshold from its first row. Without the file, it would be taken to fail by falling."""
    levels = 12 * crack(70, np.random.default_rng(0), 30)

    def results(**forecast):
        whole = spec({"T": levels}, **forecast)
        with Session() as session:
            plan = session.plan(whole)
            series = ObservationSeries.of(plan, session.runner.features(plan).tables["T"])
        steps = series.follow(plan.spec.track.model, plan.spec.track.filter, np.random.default_rng(0))
        smoothed = turbinedx.run(whole, set={"track.smooth": True}).table("estimates")
        return smoothed.to_csv(), [filtered.step.log_likelihood for filtered in steps]

    taught, rising, falling = results(learnt=learnt), results(direction="rising"), results()
    assert taught == rising
    assert taught[0] != falling[0] and taught[1] != falling[1]


def test_lives_of_two_kinds_are_refused():
    with pytest.raises(turbinedx.InputError, match=r"not of one kind: down .* fall .* T0 .* rise"):
        turbinedx.learn(spec(fleet_of(1) | {"down": 20 - crack(70, RNG)}))


def test_it_overwrites_only_its_own_files(cli):
    Path("past.yaml").write_text(json.dumps(spec(fleet_of(1))))
    assert "is not overwritten" in cli("learn", "past.yaml", "--output", "now.csv", code=2).stderr
    for _ in range(2):
        assert "Wrote learnt.json" in cli("learn", "past.yaml").stdout


def test_resuming_and_monitoring_give_a_whole_run_and_notice_a_new_file(learnt):
    Path("ours.json").write_bytes(Path(learnt).read_bytes())
    lives = fleet_of(2, seed=8)
    for rows in (5, 20, 45):
        now = spec({name: levels[:rows] for name, levels in lives.items()}, learnt="ours.json", every=7)
        Path("now.yaml").write_text(json.dumps(now))
        resumed, site = turbinedx.run(now, resume=True), turbinedx.monitor("now.yaml", now="2024-02-15")
    whole, monitored = turbinedx.run(now, jobs=2).json["forecasts"], site.json["runs"][0]["run"]
    assert resumed.json["forecasts"] == whole == turbinedx.show(monitored).json["forecasts"]
    turbinedx.learn(spec(fleet_of(2), "past.csv"), "ours.json")
    with pytest.raises(turbinedx.InputError, match=r"forecast.learnt is now .* with other content"):
        turbinedx.run(now, resume=True)
    assert all(each.missing and not each.charts for each in turbinedx.charts(monitored) if each.asset)
    assert turbinedx.monitor("now.yaml", now="2024-02-15").json["recomputed"]
    assert turbinedx.show(monitored).forecasts.method.isna().all()


@given(st.integers(1, 3000))
def test_a_long_life_is_kept_as_means_of_its_readings(count):
    state = TrendState()
    for row in range(count):
        state.add(100.0 + 2 * row, 5.0 + row)
    trend = state.trend(0.0, True, 0.0)
    assert min(count, MAX_POINTS // 2) <= len(trend.times) <= MAX_POINTS
    assert trend.levels == pytest.approx(5 + trend.times / 2)
    assert 2 * (count - 1) - trend.times[-1] <= count / 100


def test_measured_cracks(data):
    """Every other one of 24 of Virkler's cracks is learnt from, and the rest are scored."""
    cases = pd.read_csv(data / "fleets/virkler/cases.csv")[:24]
    lives = {case.file: pd.read_csv(data / "fleets/virkler" / case.file).level for case in cases.itertuples()}
    turbinedx.learn(spec(dict(list(lives.items())[::2]), threshold=40))
    found = turbinedx.run(spec(dict(list(lives.items())[1::2]), threshold=40, learnt="learnt.json", at=[50, 75, 100]))
    found = found.forecasts.merge(cases, left_on="asset", right_on="file")
    true = found.end_row - found.row
    assert ((found.p05 <= true) & (true <= found.p95)).mean() >= 0.85
    assert np.abs(np.log(found.p50 / true)).mean() < 0.1
