"""The packages that new-plugin writes."""

import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import turbinedx
from turbinedx.roles.hooks import ROLES


@pytest.mark.parametrize("role", ROLES)
def test_each_role_conforms_and_runs_its_example(role, cli, write, monkeypatch):
    cli("new-plugin", "our-way", "--role", role)
    shutil.copy("turbinedx-our-way/src/turbinedx_our_way/__init__.py", "ours.py")
    monkeypatch.setenv("TURBINEDX_REGISTRY", str(write("team.yaml", "local: [ours.py]")))
    cli("plugins", "--check", "our-way")
    if role == "learner":
        candidates = turbinedx.learn("turbinedx-our-way/example.yaml").json["candidates"]
        assert next(each["loss"] for each in candidates if each["learner"] == "our-way") < candidates[0]["loss"]
        return
    vary = Path("turbinedx-our-way/README.md").read_text().partition("--vary ")[2].split()[0]
    assert turbinedx.compare("turbinedx-our-way/example.yaml", vary=[vary], repeats=1).status == "done"


@pytest.mark.slow
def test_the_source_is_typed_and_clean(root):
    sources = [turbinedx.new_plugin(f"our-{role}", role) / f"src/turbinedx_our_{role}" for role in ROLES]
    for tool in (["mypy", "--strict", "--no-warn-return-any"], ["ruff", "check", "--config", root / "pyproject.toml"]):
        assert subprocess.run([sys.executable, "-m", *tool, *sources]).returncode == 0


@pytest.mark.parametrize(
    ("name", "role", "expected"),
    [
        ("../up", "filter", "cannot name a plugin"),
        ("bootstrap", "filter", "already called"),
        ("classic", "filter", "already called"),
        ("ours", "filtre", 'Did you mean "filter"'),
    ],
)
def test_a_bad_name_writes_nothing(cli, name, role, expected):
    assert expected in cli("new-plugin", name, "--role", role, code=2).stderr
    assert not list(Path().iterdir())
