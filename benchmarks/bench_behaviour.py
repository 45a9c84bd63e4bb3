"""`running-hot` on a large simulated farm, against reading its rows from CSV."""

import sys
import tempfile
from pathlib import Path

import numpy as np
import pyarrow as pa
import yaml
from harness import TURBINEDX, cost, report
from pyarrow import csv

from turbinedx.plugin import Context
from turbinedx.testing import build

READERS = {
    "reading with the `table` source": "from turbinedx.plugin import Context; from turbinedx.testing import build;"
    "list(build('source/table', path='farm-100.csv', time='time', asset='turbine').tables(Context()))",
    "pandas.read_csv with dates": "import pandas; pandas.read_csv('farm-100.csv', parse_dates=['time'])",
}
COLUMNS, WEEKS = 10, 104


def write(path: Path, turbines: int) -> Path:
    """Two years of ten-minute rows, and a spec for them."""
    rng, writer = np.random.default_rng(0), None
    for name, table in build("source/simulate-temperatures", assets=turbines, weeks=WEEKS).tables(Context()):
        values = {"turbine": [name] * len(table), "time": table.times.astype("datetime64[s]")}
        values |= {key: table[key] for key in ("wind", "power", "speed", "ambient")}
        for number in range(COLUMNS):
            own = table["gearbox" if number % 2 else "generator"] + number + rng.normal(0, 0.3, len(table))
            values[f"temp_{number}"] = own.round(2)
        rows = pa.table(values)
        writer = writer or csv.CSVWriter(path, rows.schema, write_options=csv.WriteOptions(quoting_style="none"))
        writer.write(rows)
    writer.close()
    conditions = {"power": "power", "speed": "speed", "ambient": "ambient"}
    spec = {
        "source": {"use": "table", "path": path.name, "time": "time", "asset": "turbine"},
        "detect": [{"use": "running-hot", "columns": ["temp_*"], **conditions}],
    }
    path.with_suffix(".yaml").write_text(yaml.safe_dump(spec))
    return path.with_suffix(".yaml")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        (tenth, _), (whole, memory) = (
            cost([*TURBINEDX, "run", write(Path(folder, f"farm-{count}.csv"), count)], folder) for count in (10, 100)
        )
        readings = {name: cost([sys.executable, "-c", code], folder)[0] for name, code in READERS.items()}
    for name, reading in readings.items():
        what = f"`running-hot`, 100 turbines, two years and {COLUMNS} temperatures: whole run over {name}"
        report(what, whole / reading, at_most=3, detail=f"{whole:.0f} s against {reading:.0f}")
    report("The same: peak memory (GB)", memory / 1024, at_most=4)
    report("Ten times the turbines, time", whole / tenth, at_most=12)
