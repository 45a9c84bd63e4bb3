"""Comparisons."""

import io
import json

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import turbinedx


@pytest.fixture
def growth(root):
    return root / "examples/growth.yaml"


def test_intervals_and_paired_differences_match_scipy(growth):
    def rmse(particles, seed):
        return turbinedx.run(growth, set={"particles": particles, "seed": seed}).metrics.set_index("name").value.rmse

    few, many = (np.array([rmse(particles, seed) for seed in range(6)]) for particles in (10, 200))
    rows = turbinedx.compare(growth, vary={"particles": [10, 200]}, repeats=6, reference=False).json["rows"]
    first, second = (row for row in rows if row["metric"] == "rmse")
    assert (first["mean"], first["difference"]) == (pytest.approx(few.mean()), None)
    assert (second["low"], second["high"]) == pytest.approx(stats.ttest_1samp(many, 0).confidence_interval())
    paired = stats.ttest_rel(many, few)
    assert (second["difference_low"], second["difference_high"]) == pytest.approx(paired.confidence_interval())
    assert second["distinguishable"] == (paired.pvalue < 0.05)


def test_the_json_contract(growth, cli):
    words = ["--vary", "resampler=all", "--vary", "process_variance=1,5", "--repeats", 2, "--json"]
    found = json.loads(cli("compare", growth, *words).stdout)
    assert found["keys"] == {"resampler": "track.filter.resampler", "process_variance": "track.model.process_variance"}
    resamplers = turbinedx.plugins().query("role == 'resampler' and preset.isna()").name.tolist()
    metrics = {
        "rmse",
        "prediction_error",
        "log_likelihood",
        "effective_size",
        "distinct_particles",
        "resamplings",
        "seconds",
    }
    assert len(found["rows"]) == 2 * len(resamplers) * len(metrics)
    assert {row["metric"] for row in found["rows"]} == metrics
    assert [row["settings"] for row in found["reference"] if row["metric"] == "rmse"] == [
        {"process_variance": 1},
        {"process_variance": 5},
    ]
    exported = pd.read_csv(io.StringIO(cli("export", found["run"], "metrics").stdout))
    assert exported.query("not reference")["mean"].tolist() == pytest.approx([row["mean"] for row in found["rows"]])


def test_equal_variants_cannot_be_told_apart(growth):
    results = turbinedx.compare(growth, vary=["resampler=systematic,{use: systematic}"], repeats=3, reference=False)
    assert "cannot be told apart from it: resampler=" in str(results)


def test_a_filter_that_moves_toward_the_observation_cannot_beat_the_true_likelihood(growth):
    found = turbinedx.compare(growth, vary=["filter=[bat, bsas]"], repeats=3).metrics.query(
        "metric == 'log_likelihood'"
    )
    assert found.reference.tolist() == [False, False, True]
    assert found["mean"].iloc[:2].max() < found["mean"].iloc[2]


def test_a_variant_that_fails_is_marked_and_the_rest_go_on(growth, cli):
    result = cli("compare", growth, "--vary", "filter=all", "--repeats", 2, "--json", "--no-reference", code=1)
    rows = json.loads(result.stdout)["rows"]
    assert [row["settings"]["filter"] for row in rows if row["error"]] == ["kalman"]
    assert sum(row["metric"] == "rmse" for row in rows) > 3


@pytest.mark.parametrize(
    ("words", "expected"),
    [
        (["--vary", "resampler=systematic,sistematic"], 'Did you mean "systematic"'),
        (["--vary", "particles=100,1e12"], 'not "1e12"'),
        (
            [
                "--vary",
                f"particles={list(range(2, 52))}".replace("[", "").replace("]", ""),
                "--vary",
                "seed=" + ",".join(map(str, range(50))),
            ],
            "2,500 variants",
        ),
        (["--repeats", 10**9], "1,000,000,000 runs"),
        (["--vary", "particles="], "has no values"),
    ],
)
def test_a_bad_grid_is_refused_before_any_work(growth, cli, words, expected):
    assert expected in cli("compare", growth, *words, code=2).stderr
    assert turbinedx.runs().empty
