import runpy
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

from turbinedx.plugin import Context, Record, Unusable
from turbinedx_formats.waveforms.source import Waveforms

WRITERS = SimpleNamespace(**runpy.run_path(str(Path(__file__).with_name("writers.py"))))


def pytest_generate_tests(metafunc):
    if "form" in metafunc.fixturenames:
        metafunc.parametrize("form", WRITERS.WRITERS)


@pytest.fixture(scope="session")
def write():
    return WRITERS


@pytest.fixture(scope="session")
def noise():
    return lambda *shape, seed=0: np.random.default_rng(seed).standard_normal(shape)


@pytest.fixture(scope="session")
def read():
    """Everything that the source gives for a path and settings."""

    def read(path, **settings):
        source, context = Waveforms(path=path, **settings), Context("asset")
        index = source.index(context)
        refs = [ref for asset_refs in index.values() for ref in asset_refs]
        loaded = [record for asset_refs in index.values() for record in source.load(asset_refs, context)]
        records = [record for record in loaded if isinstance(record, Record)]
        return SimpleNamespace(
            source=source,
            index=index,
            refs=refs,
            keys=[ref.key for ref in refs],
            loaded=loaded,
            records=records,
            one=loaded[0] if len(loaded) == 1 else None,
            skipped=[reason for reason in loaded if isinstance(reason, Unusable)],
            times=[record.clock.show(record.time) for record in records],
            warnings="\n".join(context.warnings),
            notes="\n".join(context.notes),
        )

    return read
