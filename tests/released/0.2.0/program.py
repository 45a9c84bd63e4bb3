"""A team's program that calls every function and command of release 0.2.0. Never edit it.

It needs the inputs and the plugin beside it. `main` returns what program.json holds.
"""

import json
from pathlib import Path

import numpy as np
from click.testing import CliRunner

import turbinedx
from turbinedx import (
    InputError,
    Results,
    Site,
    TurbinedxError,
    ack,
    charts,
    compare,
    evaluate,
    fit,
    learn,
    monitor,
    new_plugin,
    report,
    status,
    track,
)
from turbinedx.__main__ import main as entry_point
from turbinedx.cli import cli
from turbinedx.testing import ConformanceError, build, check
from turbinedx_fleet.dashboard import write_dashboard

OURS = {"store": "program.db", "registry": "registry.yaml"}
WORK = OURS | {"input": "trend.csv", "jobs": 1, "scheduler": None, "progress": False}
LEVEL = {
    "source": {"use": "table", "path": "trend.csv", "time": "time", "asset": "turbine"},
    "track": {"column": "value", "model": "drifting", "filter": "ukf"},
}


def described(results):
    assert isinstance(results, Results)
    document = {key: value for key, value in results.json.items() if key not in ("provenance", "rows", "reference")}
    text = str(results).splitlines()
    if results.json["kind"] == "compare":  # its timings vary, and may be among the metrics that are too skewed
        text = [" ".join(line.split()) for line in text if "rmse" in line and "too skewed" not in line]
    return {"json": document, "text": text}


def command(*words, code=0):
    result = CliRunner().invoke(cli, ["--store", "program.db", "--registry", "registry.yaml", *map(str, words)])
    assert result.exit_code == code, result.output
    return result.stdout


def studies():
    spec = {"source": {"use": "simulate", "steps": 20}, "track": {"model": "growth", "filter": {"particles": 20}}}
    spec["track"]["filter"]["resampler"] = "systematic"
    options = {"repeats": 10, "rank": "rmse", "against": "systematic", "same_data": True, "cloud_row": 5}
    compared = compare(spec, vary={"resampler": ["residual", "systematic"]}, reference=False, **options, **OURS)
    fitted = fit(LEVEL, free={"noise": (1e-5, 1)}, optimiser={"use": "de", "evaluations": 40}, iterations=20, **WORK)
    turbinedx.export(compared.run, "comparison", "table.tex", store="program.db")
    learnt = learn("specs/past.yaml", "ours.json", learner=["same-age"], **OURS)
    Path("ages.csv").write_text("hours,state,n\n" + "".join(f"{100 * n},{n % 3 > 0:d},2\n" for n in range(1, 12)))
    ages = learn("ages.csv", "ages.json", age="hours", failed="state", count="n", unit="h", within=["100 h"], **OURS)
    return {
        "compare": described(compared) | {"tex": Path("table.tex").read_text()},
        "comparison": compared.metrics.query("metric == 'rmse'")[["resampler", "mean", "low"]].to_dict("list"),
        "repeats": list(compared.table("repeats")),
        "evaluate": described(evaluate("specs/trend-paris.yaml", set={"forecast.threshold": 3}, **WORK)),
        "fit": {key: float(f"{value:.2g}") for key, value in fitted.json["fitted"].items()},
        "learn": described(learnt) | {"file": json.loads(Path("ours.json").read_text())},
        "lifetimes": described(ages),
        "track": track(np.arange(5.0), "linear-gaussian", "kalman", smooth=True, seed=1).fillna(0).to_dict("list"),
    }


def fleet():
    Path("own.yaml").write_text("local: [outside.py]\ndisabled: [fleet]")
    shown, when = [], {"now": "2024-01-04T10:00Z", "store": "program.db"}
    own = {"notify": "note://digest.txt", "dashboard": "own", "registry": "own.yaml", "show": shown.append}
    site = monitor("specs/outside.yaml", forget=(), **own, **when)
    assert isinstance(site, Site) and shown == [site] and not site.bad_input
    (acknowledged,) = ack("B", kind="shift", until="2099-01-01", note="booked", by="the day shift", store="program.db")
    details, run = status(details=True, store="program.db").json, site.json["runs"][0]["run"]
    written = write_dashboard("pages", "program.db", "registry.yaml")
    return {
        "news": site.news,
        "digest": Path("digest.txt").read_text(),
        "own dashboard": Path("own/page.txt").read_text().splitlines()[:3],
        "ack": {key: value for key, value in acknowledged.items() if key != "made"},
        "details": [dict.fromkeys(part, True) for about in details["assets"] for part in about["details"]],
        "dashboard": [str(written.page), written.turbines, written.drawn, written.warnings],
        "charts": [[asset, [chart["title"] for chart in own], missing] for asset, own, missing in charts(run, **OURS)],
        "without fleet": command("--registry", "own.yaml", "status").splitlines()[0],
    }


def runs():
    results = turbinedx.run("specs/outside.yaml", resume=True, restart=False, **WORK)
    page = report(results.run, "report.pdf", assets=["B"], figures="figures", **OURS)
    try:
        turbinedx.show(99, store="program.db")
    except InputError as error:
        refusal = str(error)
    return {
        "run": described(results) | {"active": results.active, "unchanged": results.unchanged},
        "tables": [list(table) for table in (results.events, results.forecasts, results.table("estimates"))],
        "report": [str(page), sorted(path.name for path in Path("figures").iterdir())],
        "refusal": refusal,
        "check": turbinedx.check("specs/outside.yaml", registry="registry.yaml")["track"],
        "inspect": turbinedx.inspect("trend.csv")["source"],
        "command": command("verdicts", results.run),
        "fail on": command("run", "specs/outside.yaml", "--fail-on", "warning", "--report", "r.html", code=3),
        "deleted": turbinedx.delete([results.run], store="program.db"),
        "kinds": turbinedx.runs(store="program.db").kind.tolist(),
    }


def plugin_kit():
    assert issubclass(ConformanceError, AssertionError) and issubclass(InputError, TurbinedxError)
    assert callable(entry_point)
    folder = new_plugin("our-filter", "filter", "kit", registry="registry.yaml")
    return {
        "files": sorted(path.relative_to(folder).as_posix() for path in folder.rglob("*.*")),
        "built": build("filter/bootstrap", particles=50).particles,
        "checks": check("resampler/systematic"),
        "plugins": list(turbinedx.plugins("outside", registry="registry.yaml").name),
        "examples": Path("examples/bearing.yaml") in turbinedx.init("examples"),
    }


def main():
    return json.loads(json.dumps(studies() | fleet() | runs() | plugin_kit()))
