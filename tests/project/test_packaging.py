"""Wheels, installed outside the checkout.

The quick tests borrow this environment's dependencies. The others install everything afresh.
"""

import json
import os
import re
import shutil
import subprocess
import sys
import sysconfig
import tomllib
import venv
from contextlib import chdir
from pathlib import Path

import pytest
from hatchling import build as backend

PLUGINS = sorted(path.parent.name for path in Path(__file__).parents[2].glob("plugins/*/pyproject.toml"))
WITH_COMPONENTS = sorted(set(PLUGINS) - {"cluster", "devkit", "fleet", "report", "studies"})
ROLES = ["source", "feature", "detector", "model", "filter", "resampler", "optimiser", "learner"]

CORE_ALONE = """
import turbinedx
from click.testing import CliRunner
from turbinedx.cli import cli

for words in (
    "compare", "evaluate", "fit", "learn", "monitor", "status", "ack", "report 1", "run growth.yaml --report r.html",
    "new-plugin", "plugins --check bootstrap", "inspect", "export 1 metrics -o m.xlsx", "run growth.yaml --scheduler x",
    "dashboard pages",
):
    result = CliRunner().invoke(cli, words.split())
    print(result.exit_code if words != "dashboard pages" else "", result.output)
try:
    turbinedx.compare("growth.yaml")
except turbinedx.InputError as error:
    print(error)
assert turbinedx.runs().run.tolist() == [1]
"""


class Environment:
    def __init__(self, folder, borrow):
        venv.create(folder)
        self.bin, self.borrow = Path(folder, "bin").absolute(), borrow

    def pip(self, *words):
        command = [sys.executable, "-m", "pip", "--python", self.bin / "python", "-qq", *words]
        subprocess.run(command, check=True)

    def install(self, *targets):
        self.pip("install", "--no-compile", *(["--no-deps"] if self.borrow else []), *targets)
        if self.borrow:
            (packages,) = self.bin.parent.glob("lib/*/site-packages")
            for theirs in Path(sysconfig.get_path("purelib")).iterdir():
                if "turbinedx" not in theirs.name and not (packages / theirs.name).exists():
                    (packages / theirs.name).symlink_to(theirs)

    def run(self, program, *words, code=0, cwd=None):
        clean = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}
        done = subprocess.run([self.bin / program, *words], capture_output=True, text=True, cwd=cwd, env=clean)
        assert done.returncode == code, done.stdout + done.stderr
        return done.stdout + (done.stderr if code else "")

    def components(self):
        return json.loads(self.run("turbinedx", "plugins", "--json"))


def build(project, folder, kind="wheel"):
    Path(folder).mkdir(parents=True, exist_ok=True)
    with chdir(project):
        return Path(folder, {"wheel": backend.build_wheel, "sdist": backend.build_sdist}[kind](str(folder)))


@pytest.fixture(scope="module")
def wheels(root, tmp_path_factory):
    projects = {"bundle": root, "core": root / "core"} | {name: root / "plugins" / name for name in PLUGINS}
    return {name: build(project, tmp_path_factory.mktemp(name)) for name, project in projects.items()}


def runs_the_first_example(environment, *options):
    environment.run("turbinedx", "init", "examples")
    printed = environment.run("turbinedx", "run", "examples/bearing.yaml", "--report", "r.html", *options)
    assert "remaining life" in printed
    assert "data:image/png" in Path("r.html").read_text()
    environment.run("turbinedx", "monitor", "examples/trend.yaml", "--dashboard", "pages")
    assert "simulated-trend" in Path("pages/index.html").read_text()


def test_the_bundle_and_a_plugin_s_own_wheel_over_it(wheels):
    environment = Environment("env", borrow=True)
    environment.install(wheels["bundle"])
    runs_the_first_example(
        environment,
        "--set",
        "records=30",
        "--set",
        "baseline=10",
        "--set",
        "source.onset=10",
        "--set",
        "source.life=20",
    )
    bundled, where = environment.components(), ("-c", "import turbinedx_epf as plugin; print(plugin.__file__)")
    assert {entry["package"] for entry in bundled} == {f"turbinedx-{name}" for name in WITH_COMPONENTS}
    environment.install(wheels["epf"])
    assert environment.components() == bundled
    assert "site-packages/turbinedx_epf" in environment.run("python", *where)
    environment.pip("uninstall", "-y", "turbinedx-epf")
    assert environment.components() == bundled
    assert "turbinedx_bundled/turbinedx_epf" in environment.run("python", *where)


def test_the_core_alone_says_which_plugin_a_spec_lacks(wheels):
    environment = Environment("env", borrow=True)
    environment.install(wheels["core"])
    assert environment.components() == []
    environment.run("turbinedx", "init")
    assert "the plugin turbinedx-classic" in environment.run("turbinedx", "run", "growth.yaml", code=2)
    environment.install(wheels["classic"])
    assert "rmse" in environment.run("turbinedx", "run", "growth.yaml")
    printed = environment.run("python", "-c", CORE_ALONE)
    assert re.findall(r"2 .*the plugin turbinedx-(\w+)\. Install", printed) == [
        *["studies"] * 4,
        *["fleet"] * 3,
        *["report"] * 2,
        *["devkit"] * 2,
        "formats",
        "formats",
        "cluster",
    ]
    assert "`compare` comes with the plugin turbinedx-studies" in printed
    assert "It comes with the plugin turbinedx-fleet" in printed


@pytest.mark.slow
@pytest.mark.parametrize("plugin", PLUGINS)
def test_each_plugin_works_beside_the_core_alone(wheels, plugin):
    environment = Environment("env", borrow=False)
    environment.install(wheels["core"], wheels[plugin])
    found = environment.components()
    assert {entry["package"] for entry in found} == {f"turbinedx-{name}" for name in WITH_COMPONENTS if name == plugin}
    assert "broken" not in {entry["role"] for entry in found}


@pytest.mark.parametrize(
    "origin",
    [
        *(pytest.param(origin, marks=pytest.mark.install) for origin in ("wheel", "git")),
        pytest.param("sdist", marks=pytest.mark.slow),
    ],
)
def test_a_fresh_install(root, origin):
    environment = Environment("env", borrow=False)
    environment.install(f"git+{root.as_uri()}" if origin == "git" else build(root, Path("dist").absolute(), origin))
    runs_the_first_example(environment)
    assert "rmse" in environment.run("turbinedx", "compare", "examples/growth.yaml", "--repeats", "2")
    assert "FAILED" not in environment.run("turbinedx", "plugins", "--check", "resampler/systematic")


@pytest.mark.slow
def test_the_lowest_declared_versions_work(root, wheels):
    projects = [
        tomllib.loads(path.read_text())["project"]
        for path in [root / "core/pyproject.toml", *root.glob("plugins/*/pyproject.toml")]
    ]
    lowest = {need.replace(">=", "==") for project in projects for need in project.get("dependencies", [])}
    environment = Environment("env", borrow=False)
    environment.install(wheels["bundle"], *lowest, "pytest", "hypothesis", "statsmodels")
    runs_the_first_example(environment)
    # Old libraries warn of each other's calls, which says nothing of ours.
    options = ["-q", "-p", "no:cacheprovider", "-o", "filterwarnings=error::RuntimeWarning"]
    environment.run("python", "-m", "pytest", *options, "plugins/formats", cwd=root)


@pytest.mark.parametrize("roles", [["filter"], pytest.param(ROLES, marks=pytest.mark.slow)], ids=["filter", "all"])
def test_a_new_plugin_installs_and_follows_its_readme(wheels, roles):
    environment = Environment("env", borrow=True)
    environment.install(wheels["bundle"])
    for role in roles:
        folder = Path(environment.run("turbinedx", "new-plugin", f"our-{role}", "--role", role).strip())
        assert "1 passed" in environment.run("python", "-m", "pytest", "-q", cwd=folder)
        environment.install(build(folder, Path("wheels", role).absolute()))
        shutil.rmtree(folder / "src")
        for line in (folder / "README.md").read_text().splitlines():
            if line.startswith("turbinedx "):
                assert f"our-{role}" in environment.run(*line.split(), cwd=folder)
