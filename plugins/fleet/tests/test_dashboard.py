"""The dashboard's files."""

import json
import re
import subprocess
import sys
from pathlib import Path, PurePosixPath

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import turbinedx
from turbinedx.data.chart import chart
from turbinedx.plugin import Band, Figure, HeatMap, Line
from turbinedx_fleet import dashboard
from turbinedx_fleet.chart_data import script_of
from turbinedx_fleet.dashboard import write_dashboard
from turbinedx_fleet.pages import file_names


def snapshot(folder):
    files = (path for path in folder.rglob("*") if path.is_file() and ".turbinedx" not in path.parts)
    return {path.relative_to(folder).as_posix(): (path.stat().st_mtime_ns, path.read_bytes()) for path in files}


def figures_in(script):
    return json.loads(script.decode().removeprefix("turbinedxFigures.push(").removesuffix(");\n"))["figures"]


def figures_of(page):
    paths = re.findall(r'src="(\.\./figures/[^"]+)', page.read_text())
    return [figure for path in paths for figure in figures_in((page.parent / path).read_bytes())]


def whole(folder):
    """Whether all that any page links to is there."""
    links = [
        page.parent / link
        for page in folder.rglob("*.html")
        for link in re.findall(r'(?:href|src)="(?!data:|#)([^"]+)', page.read_text())
    ]
    return links and all(link.is_file() for link in links)


def test_the_figures_are_those_of_a_plain_run(site):
    plain = dict(each[:2] for each in turbinedx.charts(turbinedx.run("rms.yaml").run))["T2"]
    ours = figures_of(site.out / "turbines/T2.html")[: len(plain)]
    assert [each["title"] for each in ours] == [each["title"] for each in plain] and len(plain) >= 3
    assert ours[0]["layers"][0]["y"] == pytest.approx(site.rms["T2"], rel=1e-5)
    assert whole(site.out)


def test_only_what_changed_is_written(site):
    before = snapshot(site.out)
    site.night()
    assert {path for path, file in snapshot(site.out).items() if before[path] != file} <= {"index.html", "updated.js"}
    site.rms["T1"][20] = 1.25  # a correction, which changes no verdict
    site.write("rms", site.rms)
    site.night()
    after = snapshot(site.out)
    changed = {path for path, file in after.items() if before.get(path) != file} - {"index.html", "updated.js"}
    assert sorted(path.split("/")[0] for path in changed) == ["figures", "turbines"] and "turbines/T1.html" in changed
    assert len(after) == len(before)
    assert figures_of(site.out / "turbines/T1.html")[0]["layers"][0]["y"][20] == 1.25
    write_dashboard("anew")
    assert {path: file[1] for path, file in snapshot(Path("anew")).items()} == {p: f[1] for p, f in after.items()}


def test_a_forgotten_turbine_loses_its_page_and_a_lost_file_comes_back(site):
    site.write("rms", {name: levels for name, levels in site.rms.items() if name != "T1"})
    for path in (site.out / "figures").iterdir():
        path.unlink()
    site.night("--forget", "T1")
    assert not (site.out / "turbines/T1.html").exists() and whole(site.out)


@pytest.mark.parametrize("folder", ["out", "theirs"])
def test_a_folder_with_other_files_is_refused_and_the_night_goes_on(site, folder):
    Path(folder, "turbines").mkdir(parents=True, exist_ok=True)
    Path(folder, "turbines/notes.html").write_text("mine")
    before = snapshot(Path(folder))
    assert "such as turbines/notes.html" in site.command("dashboard", folder, code=2).stderr
    site.write("rms", site.rms | {"T1": np.r_[site.rms["T1"], [9.0] * 5]})
    night = site.night("--dashboard", folder, code=1)
    assert "NEW ALARM T1" in night.stdout and "--dashboard: " in night.stderr
    assert snapshot(Path(folder)) == before


def test_a_failure_leaves_the_old_pages(site, monkeypatch):
    before = snapshot(site.out)
    monkeypatch.setattr(dashboard, "FORMAT", -1)

    def full(*_):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(dashboard.Pages, "_index", full)
    assert "No space left" in site.command("dashboard", "out", code=1).stderr
    assert snapshot(site.out) == before


def test_a_kill_at_any_move_leaves_whole_pages_and_is_mended(site, monkeypatch):
    replace, moves = Path.replace, []

    def dying(path, target):
        if not moves.pop():
            raise KeyboardInterrupt
        return replace(path, target)

    for count in (1, 4, 9, 13):
        monkeypatch.setattr(dashboard, "FORMAT", -count)  # so that every figure and page is new
        moves[:] = [False, *[True] * count]
        with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
            patch.setattr(Path, "replace", dying)
            write_dashboard("out")
        assert whole(site.out)
    write_dashboard("out")
    write_dashboard("anew")
    assert snapshot(site.out).keys() == snapshot(Path("anew")).keys()


def test_a_broken_spec_is_no_ok(site):
    Path("rms.yaml").write_text("source: [")
    site.night(code=1)
    index, page = ((site.out / name).read_text() for name in ("index.html", "turbines/T1.html"))
    assert 'has the status "failed"' in index and "<title>T1: FAILED" in page and "Vibration" in page


def test_a_new_spec_that_cannot_be_read_has_a_banner_until_it_is_mended(site):
    Path("new.yaml").write_text("source: rms.csv\ndetect: [thresold]")
    site.night("new.yaml", code=1)
    write_dashboard("out")
    assert "thresold" in (site.out / "index.html").read_text()
    site.night()
    assert "thresold" not in (site.out / "index.html").read_text()


def test_a_turbine_is_acknowledged_only_if_all_that_is_open_is(site):
    for words, tag in ((["--kind", "high"], ">partly acknowledged<"), ([], ">acknowledged<")):
        site.command("ack", "T2", "--by", "us", *words)
        write_dashboard("out")
        assert tag in (site.out / "index.html").read_text()


def test_an_old_forecast_is_not_taken_for_todays(site):
    site.night("--now", "2024-06-01")
    index, page = ((site.out / name).read_text() for name in ("index.html", "turbines/T2.html"))
    assert "as of 29 Feb 2024, " in index and "(passed)" in index and "the date has passed" in page


def test_a_pair_is_no_ok_once_its_turbines_have_no_new_data(site):
    Path("pairs.yaml").write_text(
        "source: {use: simulate-farm, assets: 3, weeks: 4}\n"
        "features: [{use: sibling-weibull, wind: wind}]\ndetect: [weibull-area]"
    )
    site.command("monitor", "pairs.yaml", "--now", "2024-06-01", "--store", "pairs.db")
    assets = turbinedx.status(details=True, store="pairs.db").json["assets"]
    assert [(each["verdict"], each["details"][0]["stale"]) for each in assets] == [("WARNING", True)] * 3


def test_an_outside_plugin_has_its_figures_and_advice_and_is_missed_when_gone(site):
    Path("ours.py").write_text(
        "from turbinedx.plugin import *\nTURBINEDX_API = 1\n"
        "class Ours(AssetDetector):\n"
        "    name, signal_kind, event_advice = 'ours', 'current', {'hum': 'Listen to it.'}\n"
        "    def start(self, context): return {}\n"
        "    def step(self, state, table, context):\n"
        "        context.hold('k', table.rows[-1], table.times[-1], 'hum', 'warning', 'loud')\n"
        "        return state, table.keep()\n"
        "    def figures(self, review): return [Figure('Our own', [Line([1, 2], [3, 4])], 'x')]\n"
        "@hookimpl\ndef turbinedx_detectors(): return [Ours]\n"
    )
    Path("team.yaml").write_text("local: [ours.py]")
    Path("ours.yaml").write_text("source: {path: rms.csv, asset: turbine}\ndetect: [ours]")
    site.night("ours.yaml", "--registry", "team.yaml")
    page = site.out / "turbines/T1.html"
    assert "Listen to it." in page.read_text() and "<h2>Current " in page.read_text()
    assert "Our own" in [figure["title"] for figure in figures_of(page)]
    assert 'no detector named "ours"' in site.command("dashboard", "bare").stderr
    assert "there are no figures" in Path("bare/turbines/T1.html").read_text()
    site.command("dashboard", "bare", "--registry", "team.yaml")
    assert Path("bare/turbines/T1.html").read_text() == page.read_text()


def test_help_lists_it_and_loads_nothing_heavy():
    code = "import sys; from turbinedx.cli import cli; cli(['--help'], standalone_mode=False); print(*sys.modules)"
    words = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout.split()
    assert "dashboard" in words and not {"numpy", "pandas", "pydantic"} & set(words)


def test_without_a_monitored_spec_nothing_is_written(site):
    turbinedx.run("heat.yaml", store="other.db")
    assert "has no monitored spec" in site.command("dashboard", "new", "--store", "other.db", code=2).stderr
    assert not Path("new").exists()


@given(st.lists(st.text() | st.sampled_from(["t1", "T1", "CON", "nul", "index", ".", "a/b", "a\\b"]), unique=True))
def test_file_names_are_safe_and_differ_without_case(names):
    files = list(file_names(names).values())
    assert len({name.lower() for name in files}) == len(names)
    for name in files:
        assert re.fullmatch(r"[A-Za-z0-9][\w.-]{0,60}\.html", name, re.ASCII)
        assert PurePosixPath(name).name.split(".")[0].lower() not in ("con", "nul")


@given(st.integers(0, 49_999), st.integers(0, 49_999))
def test_thinning_keeps_peaks(up, down):
    x, y, cells = np.arange(50_000.0), np.zeros(50_000), np.zeros((50, 1000))
    y[down], y[up] = -7, 9
    cells.flat[up] = -9
    layers = [Line(x, y), Band(x, -np.ones(50_000), y), HeatMap(x[:1000], x[:50], cells, centred=True)]
    line, band, heat = figures_in(script_of("s", [chart(Figure("f", layers, "x"))], []))[0]["layers"]
    assert len(line["x"]) <= 2002 and len(heat["x"]) <= 400
    assert (line["x"][line["y"].index(9)], min(line["y"])) == (up, y.min())
    assert max(band["high"]) == 9 and np.min(heat["values"]) == -9
