import numpy as np
import pytest

import turbinedx


@pytest.fixture(scope="session")
def track(tmp_path_factory):
    """Run a spec on a series."""
    folder = tmp_path_factory.mktemp("track")

    def track(values, track, times=None, features=(), **forecast):
        times = np.arange(len(values)) if times is None else times
        np.savetxt(folder / "life.csv", np.c_[times, values], delimiter=",", header="t,level", comments="")
        spec = {
            "source": {"use": "table", "path": str(folder / "life.csv"), "time": "t", "time_unit": "s"},
            "features": list(features),
            "track": {"column": "level", **track},
        }
        spec |= {"forecast": {"samples": 100, **forecast}} if forecast else {}
        return turbinedx.run(spec, store=folder / "store.db")

    return track
