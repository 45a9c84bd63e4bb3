"""`learn` on a table of lifetimes, and the failures to expect."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import turbinedx
from turbinedx.data.spares import expected_failures

DAY = 86400.0


@pytest.fixture
def table():
    rng = np.random.default_rng(0)
    lives, served = 2000 * rng.weibull(2.5, 150), rng.choice([500, 1000, 1500], 150)
    return pd.DataFrame({"days": np.minimum(lives, served).round(), "failed": (lives < served).astype(int)})


def learnt(frame, **options):
    frame.to_csv("ages.csv", index=False)
    return turbinedx.learn("ages.csv", **options)


def test_the_bearing_cages_give_the_published_fit(data, cli):
    printed = cli("learn", data / "fleets/bearing-cage-lifetimes.csv", "--within", "300 h", "--report", "r.html").stdout
    assert "Shape 2.035" in printed and "Scale 11,792 h" in printed
    assert "6 lives that ended and 1,697 that had not" in printed
    assert "Failures to expect" in Path("r.html").read_text()


def test_the_fit_and_the_failures_to_expect_match_scipy(table):
    found = learnt(table, within=["1 year"])
    shape, _, scale = stats.weibull_min.fit(stats.CensoredData.right_censored(table.days, table.failed == 0), floc=0)
    fit, (ahead,) = found.json["lifetimes"], found.json["expected_failures"]
    assert (fit["shape"], fit["scale"] / DAY) == pytest.approx((shape, scale), rel=1e-4)
    law, ages = stats.weibull_min(shape, scale=scale), table.days[table.failed == 0]
    assert ahead["mean"] == pytest.approx((1 - law.sf(ages + 365) / law.sf(ages)).sum(), rel=2e-3)
    assert stats.binom.ppf(0.95, len(ages), ahead["mean"] / len(ages)) < ahead["at_most"] < 2 * ahead["mean"]
    assert not found.warnings


def test_with_sure_chances_the_spares_are_binomial():
    chances = np.array([0.1])
    assert expected_failures(1, "d", chances, np.array([80]), chances[None])["at_most"] == stats.binom.ppf(
        0.95, 80, 0.1
    )


@pytest.mark.parametrize(
    ("rewrite", "options"),
    [
        (lambda t: pd.DataFrame({"Age at failure (h)": 24 * t.days, "Censored": 1 - t.failed}), {}),
        (lambda t: t.assign(failed=t.failed == 1, serial=[f"N{n}" for n in t.index]), {}),
        (lambda t: pd.DataFrame({"life_days": t.days, "Status": t.failed.map({0: "Running", 1: "FAILED"})}), {}),
        (lambda t: t.value_counts().reset_index(), {}),
        (lambda t: pd.DataFrame({"x": t.days / 7, "y": t.failed}), {"age": "x", "failed": "y", "unit": "weeks"}),
    ],
)
def test_other_layouts_give_the_same_fit(table, rewrite, options):
    plain, other = learnt(table).json["lifetimes"], learnt(rewrite(table), **options).json["lifetimes"]
    assert all(other[key] == pytest.approx(plain[key], rel=1e-5) for key in ("shape", "scale", "failed", "censored"))


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("age,failed\n5,1", "does not give the unit"),
        ("days,status\n5,1", "whether 1 in"),
        ("days,no failure\n5,1", "whether 1 in"),
        ("days,failed (0=censored)\n5,1", "whether 1 in"),
        ("part's age,failed\n5,1", "does not give the unit"),
        ("age (1000 h),failed\n5,1", "has a factor"),
        ("install year,failed\n2015,1", "which column has each part's age"),
        ("days,hours,failed\n5,120,1", "Give --age with one of: days, hours"),
        ("days,level\n5,1", "To learn from trends, give a spec"),
        ("days,failed\n5,1\n-2,0", 'row 2: "days" holds "-2'),
        ("days,failed\n5,1\n,0", 'row 2: "days" is empty'),
        ("days,failed\n5,1\n6,2", 'row 2: "failed" holds "2'),
        ("days,failed,count\n5,1,0.5", "a whole count"),
        ("days,failed\n0,1", "at the age of 0"),
    ],
)
def test_a_doubtful_table_is_refused(text, expected, cli, write):
    assert expected in cli("learn", write("ages.csv", text + "\n"), code=2).stderr
    assert not Path("learnt.json").exists()


def test_a_column_that_may_be_the_count_is_pointed_out(table):
    assert '"turbines" is not used' in learnt(table.value_counts().reset_index(name="turbines")).warnings[0]
    numbered = learnt(table.assign(Number=table.index + 1))
    assert numbered.json["lifetimes"]["failed"] == table.failed.sum() and not numbered.warnings
    with pytest.raises(turbinedx.InputError, match="says d, and --unit says h"):
        learnt(table, unit="h")


def test_removed_parts_are_censored_and_need_no_spares(table):
    outcome = np.where(table.failed, "failed", np.where(table.days == 1500, "removed", "running"))
    found = learnt(table.assign(failed=outcome)).json
    assert found["lifetimes"] == learnt(table).json["lifetimes"]
    assert found["expected_failures"][0]["assets"] == (outcome == "running").sum()


def test_few_failures_no_survivors_and_a_bad_fit_are_told():
    assert "Nothing was learnt" in str(learnt(pd.DataFrame({"days": [5, 9, 20], "failed": [1, 1, 0]})))
    two_kinds = np.r_[np.linspace(10, 20, 60), np.linspace(900, 1000, 60)]
    warnings = " ".join(learnt(pd.DataFrame({"days": two_kinds, "failed": 1})).warnings)
    assert "no survivors" in warnings and "does not fit the table" in warnings


def test_a_healthy_asset_takes_its_chances_from_the_fleet(table, fleet):
    fit = learnt(table).json["lifetimes"]
    changes = {"forecast.learnt": "learnt.json", "forecast.unit": "d", "assets": {"C": {"maintenance": ["2020-01-01"]}}}
    results = turbinedx.run("fleet.yaml", set=changes)
    last = {forecast["asset"]: forecast for forecast in results.json["forecasts"]}
    law = stats.weibull_min(fit["shape"], scale=fit["scale"] / DAY)
    for asset, age in {"A": 79 / 24, "C": 1461 + 79 / 24}.items():
        chances = [1 - law.sf(age + days) / law.sf(age) for days in (7, 30, 90)]
        assert [each["chance"] for each in last[asset]["chances"]] == pytest.approx(chances, rel=2e-3)
    verdicts = {about["asset"]: about for about in results.json["assets"]}
    assert verdicts["A"]["verdict"] == "OK" and "since the first row" in verdicts["A"]["reasons"][-1]
    plain = turbinedx.run("fleet.yaml", set={"forecast.unit": "d"}).json["forecasts"]
    assert last["B"] | {"basis": None} in plain
    week = results.json["expected_failures"][0]
    assert week["mean"] == pytest.approx(sum(forecast["chances"][0]["chance"] for forecast in last.values()))
    assert "Failures to expect across the fleet" in turbinedx.report(results.run).read_text()
