"""Discovery, and what happens when a plugin misbehaves."""

import pytest

import turbinedx
from turbinedx import InputError, TurbinedxError

GROWTH = {"source": {"use": "simulate", "steps": 40}, "track": {"model": "growth"}}
RESAMPLER = """
class Ours(IndexResampler):
    '''Ours.'''
    name = "ours"
    def ancestors(self, weights, n, rng):
        return locate(weights, rng.random(n))

@hookimpl
def turbinedx_resamplers():
    return [Ours]
"""


@pytest.mark.parametrize(
    ("source", "reason"),
    [
        ("import no_such_module", "No module named 'no_such_module'"),
        ("raise SystemExit(3)", "SystemExit"),
        ("def (", "SyntaxError"),
        ("TURBINEDX_API = 7", "needs plugin API 7"),
        ("del TURBINEDX_API", "states no API version"),
        (RESAMPLER.replace("_resamplers", "_resampler"), 'Did you mean "turbinedx_resamplers"'),
        (RESAMPLER.replace("@hookimpl", ""), "lacks the @hookimpl"),
        (RESAMPLER.replace("_resamplers", "_filters"), "must return subclasses of Filter"),
        (RESAMPLER.replace("def ancestors", "def ancestor"), "must define: ancestors"),
    ],
)
def test_a_broken_plugin_is_listed_and_the_rest_work(local_plugin, source, reason):
    local_plugin(source)
    (broken,) = turbinedx.plugins().query("role == 'broken'").itertuples()
    assert (broken.name, reason in broken.help) == ("ours", True)
    assert turbinedx.run(GROWTH).status == "done"
    with pytest.raises(InputError, match=r"ours\.py is broken"):
        turbinedx.run(GROWTH, set=["track.filter.resampler=ours"])


def test_two_claims_on_one_name_name_both(local_plugin):
    local_plugin(RESAMPLER.replace('"ours"', '"residual"'))
    assert turbinedx.run(GROWTH).status == "done"
    with pytest.raises(InputError, match=r'turbinedx-classic and ours\.py both claim the resampler "residual"'):
        turbinedx.run(GROWTH, set=["track.filter.resampler=residual"])


def test_a_local_file_works_in_worker_processes(local_plugin):
    local_plugin(RESAMPLER)
    rows = turbinedx.compare(GROWTH, vary=["track.filter.resampler=systematic,ours"], repeats=2, jobs=2).metrics
    assert rows.query("metric == 'rmse' and not reference")["track.filter.resampler"].tolist() == ["systematic", "ours"]


def test_an_exception_in_a_nested_component_names_its_package_asset_and_row(local_plugin):
    local_plugin(RESAMPLER.replace("return locate", "return 1 / 0 + locate"))
    with pytest.raises(
        TurbinedxError, match=r'resampler "ours" of ours\.py \w+ failed on asset pipeline at row 0: ZeroDivision'
    ):
        turbinedx.run(GROWTH, set=["track.filter={resampler: ours, resample_below: 1}"])


def test_an_exception_within_a_batch_names_the_row(local_plugin, cli, write):
    local_plugin("""
        class Ours(AssetDetector):
            name = "ours"
            def step(self, state, table, context):
                return state, table.keep().add({"x": [1 / (row - 23) for row in table.rows.tolist()]})

        @hookimpl
        def turbinedx_detectors():
            return [Ours]
        """)
    spec = write("s.yaml", "source: {use: simulate, model: growth}\ndetect: [ours]")
    assert "failed on asset s at row 23" in cli("run", spec, code=1).stderr
    assert turbinedx.runs().status.tolist() == ["failed"]


def test_a_description_has_settings_paper_and_fragment(cli):
    text = cli("plugins", "filter/bsas").stdout
    assert all(
        part in text for part in ("particles (whole number; default", "Paper: Cao and Du", "  filter:\n    use: bsas")
    )
    assert "optimiser/bsas" not in text


def test_every_setting_is_described():
    for entry in turbinedx.plugins().itertuples():
        assert entry.help, entry.name
        assert all(setting["description"] for setting in entry.settings), entry.name
