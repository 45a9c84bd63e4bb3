import pandas as pd
import pytest

import turbinedx

STAGES = [
    {"detect": [{"use": "sibling-drift", "wind": "wind", "power": "power", "baseline_weeks": 4}]},
    {
        "features": [{"use": "sibling-weibull", "wind": "wind"}],
        "detect": [
            "weibull-area",
            {"use": "weibull-circle", "train_weeks": 4, "optimiser": {"use": "de", "evaluations": 300}},
        ],
    },
]


@pytest.mark.parametrize("stages", STAGES)
def test_a_growing_file_resumes_to_the_whole_run(stages, simulate, tmp_path):
    farm = simulate(3, 7.3, [{"turbine": "T02", "kind": "anemometer-drift", "week": 4, "size": -25}])
    frames = [t.frame.assign(turbine=name, time=pd.to_datetime(t.times, unit="s")) for name, t in farm.items()]
    rows, path = pd.concat(frames).sort_values("time", kind="stable"), tmp_path / "scada.csv"
    spec = {"name": "farm", "source": {"use": "table", "path": str(path), "asset": "turbine", "time": "time"}, **stages}
    for stop in (500, 3 * 5 * 1008 - 1, len(rows)):
        rows[:stop].to_csv(path, index=False)
        resumed = turbinedx.run(spec, resume=True)
    whole = turbinedx.run(spec, store=tmp_path / "whole.db")
    assert {"T02", "T01/T02"} & set(whole.events.asset)
    for part in ("events", "metrics", "warnings", "assets"):
        assert resumed.json[part] == whole.json[part]
    assert turbinedx.report(whole.run, tmp_path / "r.html", store=tmp_path / "whole.db").read_text().count("<img") > 3
