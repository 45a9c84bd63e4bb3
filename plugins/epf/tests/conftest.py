import numpy as np
import pytest

import turbinedx


@pytest.fixture
def track(tmp_path):
    """Run a spec on a series."""

    def track(values, track, times=None, features=(), **forecast):
        times = np.arange(len(values)) if times is None else times
        np.savetxt(tmp_path / "life.csv", np.c_[times, values], delimiter=",", header="t,level", comments="")
        spec = {
            "source": {"use": "table", "path": str(tmp_path / "life.csv"), "time": "t", "time_unit": "s"},
            "features": list(features),
            "track": {"column": "level", **track},
        }
        return turbinedx.run(spec | ({"forecast": {"samples": 100, **forecast}} if forecast else {}))

    return track
