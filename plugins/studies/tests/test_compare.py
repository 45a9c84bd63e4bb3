"""Comparisons."""

import io
import json
import re
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import turbinedx
from turbinedx_studies.compare.statistics import is_skewed, standings
from turbinedx_studies.compare.variants import ComparedVariant
from turbinedx_studies.compare.view import rounded_to_interval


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
    assert str(results).startswith("The 2 variants cannot be told apart on rmse, so none is the best.")
    assert (results.json["best"], len(results.json["tied"])) == (None, 1)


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
        (["--vary", "particles=5,6", "--against", "7"], "Varied: 5, 6"),
        (["--vary", "particles=5,6", "--vary", "steps=5,9", "--against", "5"], "Write particles=5"),
        (["--against", "7"], "nothing is varied"),
        (["--report", "out.docx"], "must end in .html or .pdf"),
        (["--vary", "particles="], "has no values"),
    ],
)
def test_a_bad_grid_is_refused_before_any_work(growth, cli, words, expected):
    assert expected in cli("compare", growth, *words, code=2).stderr
    assert turbinedx.runs().empty


def test_like_is_compared_with_like(growth):
    vary = {"particles": [20, 50], "resampler": ["multinomial", "residual", "systematic"]}
    for against, reference in [(None, "systematic"), ("residual", "residual")]:
        results = turbinedx.compare(growth, vary=vary, repeats=12, reference=False, against=against)
        each = results.table("repeats").pivot(index="repeat", columns=["particles", "resampler"], values="rmse")
        for row in (row for row in results.json["rows"] if row["metric"] == "rmse"):
            particles, resampler = row["settings"].values()
            own = each[particles, resampler]
            assert (row["sd"], row["median"]) == pytest.approx((own.std(), own.median()))
            assert row["difference"] in (None, pytest.approx((own - each[20, "multinomial"]).mean()))
            if resampler != reference:
                assert row["against"] == {"particles": particles, "resampler": reference}
                expected = stats.ttest_rel(own, each[particles, reference]).confidence_interval()
                assert (row["paired_low"], row["paired_high"]) == pytest.approx(expected)
    assert [("at particles=20" in line, "at particles=50" in line) for line in str(results).splitlines()].count(
        (0, 1)
    ) == 1
    assert re.search(r"resampler +particles=20 +particles=50\nmultinomial +\d", str(results))
    by_number = turbinedx.compare(growth, vary=vary, repeats=2, reference=False, against="filter.particles=50")
    assert by_number.json["compared"] == "particles"


def test_equal_variants_give_a_loser_in_at_most_one_study_of_twenty():
    rng = np.random.default_rng(0)

    def has_loser(repeats, worse=0.0):
        """The repeats share their data, and have the long tail of a filter's error."""
        values = rng.lognormal(size=repeats) + rng.lognormal(0, 0.7, (24, repeats))
        values[5] += worse
        return "worse" in standings([[ComparedVariant({}, metrics={"rmse": each}) for each in values]], "rmse").values()

    assert np.mean([has_loser(repeats) for repeats in [10, 200] * 200]) <= 0.05
    assert np.mean([has_loser(200, 0.5) for _ in range(20)]) > 0.9


def test_skewed_repeats_are_marked_and_even_ones_are_not(growth):
    found = turbinedx.compare(growth, repeats=10, reference=False)
    assert "log_likelihood" in found.metrics.query("skewed").metric.tolist()
    assert re.search(r"Skewed repeats.*\n.*median +5% +95%", str(found))
    rng = np.random.default_rng(0)
    assert np.mean([is_skewed(rng.normal(size=size)) for size in [10, 30, 200] * 100]) < 0.08
    assert np.mean([is_skewed(rng.lognormal(size=30)) for _ in range(100)]) > 0.8


def test_the_variance_of_the_log_likelihood_on_fixed_data(growth):
    results = turbinedx.compare(growth, repeats=20, reference=False, same_data=True, rank="log_likelihood_variance")
    data, each = turbinedx.run(growth).table("features"), results.table("repeats")
    data[["y"]].to_csv("y.csv", index=False)
    real = turbinedx.compare(growth, set={"source": "y.csv"}, repeats=20).table("repeats")
    assert real.log_likelihood.tolist() == pytest.approx(each.log_likelihood.tolist())
    assert results.json["rows"][0]["metric"] == "rmse"
    assert results.metrics.set_index("metric")["mean"].log_likelihood_variance == pytest.approx(
        real.log_likelihood.var()
    )
    (row,) = (row for row in results.json["rows"] if row["metric"] == "log_likelihood_variance")
    assert (row["low"] * row["high"], row["median"]) == (pytest.approx(row["mean"] ** 2), None)
    for few in ({"repeats": 5}, {"repeats": 2, "same_data": True}):
        assert "needs --same-data" in turbinedx.compare(growth, rank="log_likelihood_variance", **few).warnings[0]


def test_a_variant_without_the_metric_or_with_other_data_is_pointed_out(growth):
    options = {"repeats": 3, "reference": False}
    printed = str(turbinedx.compare(growth, vary={"resample_below": [0, 1]}, rank="distinct_particles", **options))
    assert "These gave no distinct_particles, and are not judged: resample_below=0." in printed
    assert re.search(r"resample_below=0 +none", printed)
    assert "changes the data" in turbinedx.compare(growth, vary={"noise_variance": [1, 9]}, **options).warnings[0]


@pytest.mark.parametrize(
    ("value", "half", "expected"),
    [(3.2871, 0.152, "3.29"), (3.2871, 0.46, "3.3"), (-12345.6, 410, "-12,300"), (-0.001, 0.1, "0.00"), (60, 0, "60")],
)
def test_only_the_digits_that_an_interval_supports(value, half, expected):
    assert rounded_to_interval(value, half) == expected


@pytest.fixture
def awkward(growth):
    """Compare four settings, two of them under a name that LaTeX, Markdown and HTML would each take for markup."""
    name = r"a_b & 5% \input{x} | <i> $"
    return lambda: turbinedx.compare(growth, vary={"name": [name, "plain"], "particles": [10, 20]}, repeats=3).run


def test_figures_for_a_paper(growth, awkward, cli):
    run = awkward()
    cli("report", run, "--output", "out.pdf", "--figures", "figures")
    assert Path("out.pdf").read_bytes().startswith(b"%PDF")
    svg, pdf = (sorted(Path("figures").glob(f"*.{ending}")) for ending in ("svg", "pdf"))
    assert [path.stem for path in svg] == [path.stem for path in pdf]
    assert any("paired-differences" in path.name for path in svg)
    assert {ElementTree.parse(path).getroot().get("width") for path in svg} == {"252pt"}
    cli("run", growth, "--report", "run.pdf")


def test_tables_for_a_paper(growth, awkward, cli, store):
    run = awkward()
    assert turbinedx.charts(run)
    for ending in ("tex", "md", "csv"):
        cli("export", run, "comparison", "--output", f"table.{ending}")
    assert (
        r"a\_b \& 5\% \textbackslash{}input\{x\} \textbar{} \textless{}i\textgreater{} \$ &"
        in Path("table.tex").read_text()
    )
    assert r"| a\_b &amp; 5% \\input{x} \| &lt;i&gt; \$ |" in Path("table.md").read_text()
    assert len(pd.read_csv(io.StringIO(cli("export", run, "repeats").stdout)).query("not reference")) == 12
    cli("run", growth)
    assert "no finished comparison" in cli("export", run + 1, "comparison", code=2).stderr
