"""Fixtures for the core's and the plugins' tests."""

import gc
import os
from pathlib import Path

import pytest
from hypothesis import settings

gc.set_threshold(100_000)  # as the command line does, since searching the libraries' objects finds no garbage
settings.register_profile("quick", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("quick")


@pytest.fixture(scope="session")
def data():
    """The folder of real measurements."""
    folder = os.environ.get("TURBINEDX_DATA")
    if not folder or not Path(folder).is_dir():
        pytest.skip("needs real measurements: set TURBINEDX_DATA to their folder")
    return Path(folder).resolve()


@pytest.fixture(autouse=True)
def own_store(tmp_path, monkeypatch):
    """No test touches the user's store or registry."""
    monkeypatch.setenv("TURBINEDX_STORE", str(tmp_path / "turbinedx.db"))
    monkeypatch.delenv("TURBINEDX_REGISTRY", raising=False)


@pytest.fixture(scope="session")
def specs(data):
    """The folder of reference specs, which lies beside the measurements."""
    if not (data.parent / "specs").is_dir():
        pytest.skip("needs the reference specs, in a folder `specs` beside TURBINEDX_DATA")
    return data.parent / "specs"


@pytest.fixture(scope="session")
def close_to():
    """Nested data that allows for rounding, for comparing with numbers that were computed on another machine."""

    def rounded(value, rel=1e-9):
        if isinstance(value, dict):
            return {key: rounded(item, rel) for key, item in value.items()}
        if isinstance(value, list):
            return [rounded(item, rel) for item in value]
        return pytest.approx(value, rel=rel, abs=1e-12, nan_ok=True) if isinstance(value, float) else value

    return rounded
