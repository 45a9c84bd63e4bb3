"""How the runs of each study are shown, and the tables that they add to `export`."""

import json
from typing import Any

import pandas as pd

from turbinedx.host import RunKind, SeriesReader
from turbinedx.plugin import InputError
from turbinedx_studies.compare.typeset import latex, markdown
from turbinedx_studies.compare.view import comparison_view, leading_grid
from turbinedx_studies.documents import StudyDocument
from turbinedx_studies.evaluate.view import backtest_view
from turbinedx_studies.fit.view import fit_view
from turbinedx_studies.learn.view import learning_view


def metrics_table(document: StudyDocument, read_series: SeriesReader) -> pd.DataFrame:
    """A row for each variant and metric."""
    rows: list[dict[str, Any]] = [{**row, "reference": False} for row in document.get("rows", [])]
    rows += [{**row, "reference": True} for row in document.get("reference", [])]
    settings = [{key: _cell(value) for key, value in row.pop("settings").items()} for row in rows]
    rows = [row | {"against": _cell(row["against"])} for row in rows]
    return pd.concat([pd.DataFrame(settings), pd.DataFrame(rows)], axis=1)


def comparison_table(document: StudyDocument, read_series: SeriesReader) -> pd.DataFrame:
    if "rank" not in document:
        raise InputError(f"run {document['run']} is no finished comparison. `turbinedx runs` lists the kind of each.")
    return metrics_table(document, read_series)


def repeats_table(document: StudyDocument, read_series: SeriesReader) -> pd.DataFrame:
    """A row for each variant and repeat. A variant's series is stored under its position and its settings as JSON."""
    frames = []
    for label, table in read_series("repeats").items():
        settings = json.loads(label.partition(" ")[2])
        cells = {f"{key}_setting" if key in table.names else key: _cell(value) for key, value in settings.items()}
        frames.append(pd.concat([pd.DataFrame(cells, index=table.frame.index), table.frame], axis=1))
    return pd.concat(frames, ignore_index=True) if frames else pd.DataFrame(columns=["asset", "row", "time"])


def posterior_table(document: StudyDocument, read_series: SeriesReader) -> pd.DataFrame:
    """A row for each draw."""
    return next((table.frame for table in read_series("posterior").values()), pd.DataFrame())


def _cell(value: Any) -> Any:
    return json.dumps(value) if isinstance(value, dict | list) else value


KINDS = [
    RunKind(
        "compare",
        comparison_view,
        tables={"metrics": metrics_table, "repeats": repeats_table, "comparison": comparison_table},
        typeset={
            ("comparison", ".tex"): lambda document: latex(leading_grid(document)),
            ("comparison", ".md"): lambda document: markdown(leading_grid(document)),
        },
        defaults={"rows": [], "reference": []},
    ),
    RunKind("evaluate", backtest_view),
    RunKind("fit", fit_view, tables={"posterior": posterior_table}),
    RunKind("learn", learning_view),
]
