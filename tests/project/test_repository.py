"""The repository keeps its shape: a small core, a clean root, frozen fixtures, and plugins that use the public API."""

import ast
import hashlib
import subprocess

import pytest

MAX_CORE_LINES = 13_500
AT_THE_ROOT = """
    .ci .gitattributes .gitignore LICENSE Makefile README.md benchmarks conftest.py core docs examples hatch_build.py
    migrations plugins pyproject.toml registry.yaml tests
"""
PRIVATE_ATTRIBUTES = {"builder", "registry", "discovered", "database"}


def test_the_core_is_small(root):
    lines = sum(len(path.read_bytes().splitlines()) for path in root.glob("core/src/**/*.py"))
    assert lines <= MAX_CORE_LINES, "Move a method or a command to a plugin; docs/architecture.md says where."


def test_the_root_holds_no_stray_file(root):
    if not (root / ".git").exists():
        pytest.skip("needs a git checkout, to know which files are ignored")
    command = ["git", "ls-files", "-z", "--cached", "--others", "--exclude-standard"]
    names = subprocess.check_output(command, cwd=root, text=True).split("\0")
    assert {name.partition("/")[0] for name in names if name} - set(AT_THE_ROOT.split()) == set()


def test_no_fixture_of_a_release_has_changed(root):
    """Add the lines of a new release to frozen.sha256, and never change one."""
    lines = (root / "tests/compatibility/frozen.sha256").read_text().splitlines()
    folders = [*root.glob("tests/released/*/"), *root.glob("tests/stores/*/")]
    files = [path for folder in folders for path in folder.rglob("*") if path.is_file() and path.suffix != ".pyc"]
    digests = [
        f"{hashlib.sha256(path.read_bytes()).hexdigest()}  {path.relative_to(root).as_posix()}" for path in files
    ]
    assert sorted(digests) == sorted(lines)


def test_plugins_reach_no_private_part_of_a_plan_or_a_catalog(root):
    """Import-linter sees imports alone."""
    reached = [
        f"{path.name}:{node.lineno}"
        for path in root.glob("plugins/*/src/**/*.py")
        for node in ast.walk(ast.parse(path.read_bytes()))
        if isinstance(node, ast.Attribute)
        and (owner := ast.unparse(node.value).rpartition(".")[2]) in ("plan", "draft", "catalog", "record")
        and (node.attr in PRIVATE_ATTRIBUTES or node.attr.startswith("_") or (owner, node.attr) == ("plan", "root"))
    ]
    assert reached == []
