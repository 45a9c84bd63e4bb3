"""Reading, checking and overriding specs."""

from pathlib import Path

import pytest

import turbinedx
from turbinedx import InputError

SPEC = """
name: demo
source: {use: simulate, steps: 20}
detect:
  - {use: threshold, column: y, alarm: 3}
track:
  model: growth
  filter:
    use: bootstrap
    particles: 50
    resampler: systematic
"""


@pytest.fixture
def spec(write):
    return write("demo.yaml", SPEC).name


@pytest.mark.parametrize(
    ("old", "new", "expected"),
    [
        (
            "systematic",
            "sistematic",
            'demo.yaml:10: track.filter.resampler: no resampler named "sistematic". Did you mean "systematic"?',
        ),
        (
            "particles",
            "partciles",
            'demo.yaml:9: track.filter.partciles: no key named "partciles". Did you mean "particles"?',
        ),
        ("50", "many", 'demo.yaml:9: track.filter.particles: must be a valid integer, not "many"'),
        ("50", "1e9", 'must be less than or equal to 5000000, not "1e9"'),
        ("50", "", "demo.yaml:9: track.filter.particles: has no value"),
        ("name: demo", "name: demo\nname: other", "demo.yaml:2: name: is repeated (first at demo.yaml:1)"),
        ("source: {use: simulate, steps: 20}", "", 'needs the key "source"'),
        ("  - {use: threshold", "  {use: threshold", "demo.yaml:3: detect: must be a list"),
        ("  model", "\tmodel", "demo.yaml:6: is not valid YAML"),
        ("growth", "!!python/object/apply:os.getcwd []", "is not allowed"),
        ("growth", "os.path.join", 'no model named "os.path.join"'),
        ("name: demo", "version: 2", 'demo.yaml:1: version: no choice named "2"'),
        ("name: demo", "features: [time-domain]", '"time-domain" needs waveforms'),
        ("name: demo", "forecast: {threshold: 1, at: [1], every: 2}", "has both every and at"),
        ("name: demo", "forecast: {threshold: .nan}", "forecast.threshold: must be a valid number"),
        ("name: demo", "assets: {T1: {steps: 3}}", "source.steps is shared by all assets"),
        ("name: demo", "assets: {T1: {alarm: high}}", "demo.yaml:1: detect.0.alarm: must be"),
    ],
)
def test_an_error_names_the_place_and_the_cause(write, cli, old, new, expected):
    write("demo.yaml", SPEC.replace(old, new))
    assert expected in cli("check", "demo.yaml", code=2).stderr


def test_a_wrong_column_is_placed_in_the_spec(spec, cli):
    error = cli("run", spec, "--set", "column=why", code=2).stderr
    assert error == 'error: --set column: detect.0.column: no column or group named "why".\n  There are: y\n'


@pytest.mark.parametrize("name", ["NO", "010", "1e4", "2024-01-01", "true"])
def test_text_stays_text_and_numbers_are_numbers(write, name):
    resolved = turbinedx.check(write("demo.yaml", SPEC.replace("demo", name).replace("50", "1e4")))
    assert (resolved["name"], resolved["track"]["filter"]["particles"]) == (name, 10_000)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_spec_saved_on_windows(encoding):
    Path("é b").mkdir()
    Path("é b/s.yaml").write_bytes("name: Éole\r\nsource: données\\a b.csv\r\n".encode(encoding))
    resolved = turbinedx.check("é b/s.yaml")
    assert (resolved["name"], resolved["source"]["path"]) == ("Éole", str(Path("é b/données/a b.csv").resolve()))


def test_paths_on_the_command_line_are_relative_to_the_working_folder(write):
    spec = write("specs/s.yaml", "source: a.csv")
    assert turbinedx.check(spec, input="b.csv")["source"]["path"] == str(Path("b.csv").resolve())


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("a: " + "[" * 100 + "]" * 100, "nested more than"),
        ("a0: &a0 [x, x]\n" + "".join(f"a{i + 1}: &a{i + 1} [*a{i}, *a{i}]\n" for i in range(30)), "aliases expanded"),
        ("a: &a [*a]", "no anchor"),
        ("#" * 2_000_000, "over the limit"),
    ],
    ids=["depth", "aliases", "loop", "size"],
)
def test_limits(write, text, expected):
    with pytest.raises(InputError, match=expected):
        turbinedx.check(write("big.yaml", text))


def test_anchors_and_merges(write):
    text = "source: simulate\ndetect:\n- &a {use: threshold, column: y, alarm: 3}\n- {<<: *a, alarm: 4}"
    assert [use["alarm"] for use in turbinedx.check(write("s.yaml", text))["detect"]] == [3, 4]


def test_a_bare_name_swaps_and_keeps_shared_settings(spec):
    assert turbinedx.check(spec, set=["filter=auxiliary"])["track"]["filter"]["particles"] == 50
    assert turbinedx.check(spec, set=["filter.use=auxiliary"])["track"]["filter"]["particles"] == 50
    assert turbinedx.check(spec, set=["model=linear-gaussian", "filter=kalman"])["track"]["filter"] == {"use": "kalman"}


def test_a_mapping_replaces_the_whole_value(spec):
    assert turbinedx.check(spec, set=["filter={use: bootstrap}"])["track"]["filter"]["particles"] != 50


def test_a_key_below_a_bare_or_default_name_expands_it(write, spec):
    assert turbinedx.check(spec, set=["track.model.noise_variance=2"])["track"]["model"]["noise_variance"] == 2
    bare = write("bare.yaml", "source: simulate\ntrack: {model: growth}")
    found = turbinedx.check(bare, set=["track.filter.particles=7"])["track"]["filter"]
    assert (found["use"], found["particles"], found["resampler"]) == ("bootstrap", 7, {"use": "systematic"})


def test_overrides_apply_left_to_right(spec):
    assert turbinedx.check(spec, set=["particles=3", "particles=4"])["track"]["filter"]["particles"] == 4


@pytest.mark.parametrize(
    ("setting", "expected"),
    [
        ("use=x", "could be source.use or detect.0.use or track.filter.use"),
        ("particle=3", 'Did you mean "particles"'),
        ("detect.5.alarm=3", "is a list of 1"),
        ("seed.x=3", "is a single value"),
        ("particles", "must be KEY=VALUE"),
    ],
)
def test_a_bad_override(spec, cli, setting, expected):
    assert expected in cli("check", spec, "--set", setting, code=2).stderr


def test_presets_and_defaults_of_a_team(write, spec):
    registry = write(
        "team.yaml",
        """
        defaults: {resampler: residual}
        presets:
          filter: {lean: {use: bootstrap, particles: 9}}
          track: {ours: {model: growth, filter: lean}}
        """,
    )
    track = turbinedx.check(spec, set=["track=ours", "track.filter.resample_below=1"], registry=registry)["track"]
    assert track["filter"] == {
        "use": "bootstrap",
        "particles": 9,
        "resampler": {"use": "residual"},
        "resample_below": 1,
    }


def test_a_registry_in_the_working_folder_is_not_loaded(write, spec):
    write("registry.yaml", "disabled: [classic]")
    assert turbinedx.check(spec)["name"] == "demo"
    with pytest.raises(InputError, match="turbinedx-classic is switched off"):
        turbinedx.check(spec, registry="registry.yaml")


def test_a_resolved_spec_runs_as_it_stands(spec):
    resolved = turbinedx.check(spec, set=["assets={demo: {alarm: 5, track: {model: linear-gaussian}}}"])
    assert turbinedx.check(resolved) == resolved
    assert resolved["assets"]["demo"]["detect.0.alarm"] == 5
