"""The accuracy figures of the multicusum plugin's README. Only the shorted turns are measured."""

import tempfile
from pathlib import Path

import numpy as np
from pages import data, publish

import turbinedx
from turbinedx.plugin import Column, Context, Table
from turbinedx.testing import build

WANTED = 0.04
PRINTED_DELAYS = {"multi-cusum": 7, "sum-sr": 7.5, "cusum-glrt": 10.7, "impulse": 382}
DETECTORS = {
    "`power-cusum`": ("power-cusum", {}),
    "`multi-cusum`": ("multi-cusum", {}),
    "`multi-cusum`, threshold 10,000": ("multi-cusum", {"threshold": 10_000}),
}
CANDIDATES = 11
BEARING = {"rollers": 8, "roller_diameter": 8, "pitch_diameter": 33}


def judge(name: str, table: Table, **settings: object) -> tuple[Table, list[dict]]:
    detector, context = build(f"detector/{name}", **settings), Context()
    return detector.step(detector.start(context), table, context)[1], context.events


def known_parameters(repeats: int = 10) -> None:
    """Section VI-B, with each detector's threshold set to give the wanted false alarms."""
    rows = []
    for name, steps in {"multi-cusum": 200, "sum-sr": 200, "cusum-glrt": 200, "impulse": 400}.items():
        logs, faulty = [], []
        for seed in range(repeats):
            ((_, table),) = build("source/simulate-gamma", trials=1000, steps=steps).tables(Context(seed=seed))
            logs.append(judge(name, table.without_truth())[0].frame.filter(like="log_").to_numpy())
            faulty.append(table.frame.filter(like="true_").to_numpy() > 0)
        statistic, truth = np.hstack(logs), np.hstack(faulty)
        healthy_peaks = np.where(truth, -1e9, statistic).max(axis=0)
        limit = np.quantile(healthy_peaks, 1 - WANTED)
        due = healthy_peaks < limit
        waiting = np.maximum.accumulate(statistic[:, due]) < limit
        delay = np.sum(waiting & truth[:, due]) / np.sum(~waiting[-1])
        bound = 10 * CANDIDATES / np.exp(limit)
        rows.append([f"`{name}`", f"{np.exp(limit):,.0f}", f"{bound:.2f}", f"{delay:.1f}", PRINTED_DELAYS[name]])
    publish("cusum-known", ["Detector", "Threshold", "Theorem 1's bound", "Delay (frames)", "Printed delay"], rows)


def estimated_parameters(windows: int = 50, rows: int = 4000) -> None:
    """Frames between false alarms in Rayleigh noise. With known parameters, Lemma 1 promises A / w."""
    noise = np.random.default_rng(0).rayleigh(size=(windows * CANDIDATES, rows))
    columns = {
        str(i): Column(group="sidebands", tags={"kind": f"window-{i // CANDIDATES}", "control": True})
        for i in range(len(noise))
    }
    table = Table.of(dict(zip(columns, noise, strict=True)), columns=columns)
    found = []
    for threshold in (100, 1000, 10_000):
        logs = judge("multi-cusum", table, threshold=threshold)[0].frame.filter(like="log_").dropna().to_numpy()
        alarms = np.sum(logs >= np.log(threshold))
        found.append([f"{threshold:,}", f"{logs.size:,}", f"{alarms:,}", f"{logs.size * CANDIDATES / threshold:,.0f}"])
    publish("cusum-estimated", ["Threshold", "Frames", "False alarms", "Most that Lemma 1 allows"], found)


def generator() -> None:
    """Delays on the simulated generator, with sidebands about 10 dB over the noise and 160 faulty frames."""
    extractor = build("feature/current-sidebands", pole_pairs=6, bearing=BEARING)
    nominal = extractor.orders()
    cases = [{kind: order * off} for kind, order in nominal.items() for off in (0.99, 1, 1.01)] + [{}] * 4
    delays, wrong = {label: [] for label in DETECTORS}, dict.fromkeys(DETECTORS, 0)
    for seed, faults in enumerate(cases):
        settings = {"records": 31, "pause": 0, "sample_rate": 1000, "noise": 0.003, "depth": 4e-4, "onset": 14}
        source, context = build("source/simulate-current", faults=faults, **settings), Context(seed=seed)
        state, tables = extractor.start(context), []
        for record in source.load(source.index(context)[""], context):
            state, table = extractor.step(state, record, context)
            tables.append(table)
        frames = Table.join(tables)
        frames = Table.of(frames.frame, frames.times, frames.clock, frames.columns)
        onset = np.searchsorted(frames.times, source.onset * source.duration) - 1  # the first frame with any fault
        for label, (name, chosen) in DETECTORS.items():
            events = judge(name, frames, **chosen)[1]
            right = [event["row"] - onset for event in events if event["kind"] in faults and event["row"] >= onset]
            delays[label] += right[:1]
            wrong[label] += len(events) - len(right)
    faulty = sum(map(bool, cases))
    rows = [
        [label, f"{len(found)} of {faulty}", f"{min(found)} to {max(found)}" if found else "", wrong[label]]
        for label, found in delays.items()
    ]
    publish("cusum-generator", ["Detector", "Faults found", "Delay (frames)", "Wrong or false alarms"], rows)


def shorted_turns() -> None:
    rows = []
    with tempfile.TemporaryDirectory() as scratch:
        for path in sorted((data() / "dfig-measured").glob("1350rpm_*.npz")):
            results = turbinedx.run(
                data().parent / "specs/current-unbalance.yaml", input=path, store=Path(scratch, "store.db")
            )
            _, load, state = path.stem.split("_")
            level = results.table("features")["negative_sequence"]
            turns = 0 if state == "healthy" else int(state.removesuffix("turns"))
            rows.append(
                [int(load[:-1]), turns, f"{level.min():.3f} to {level.max():.3f}", results.json["assets"][0]["verdict"]]
            )
    publish("shorted-turns", ["Load (W)", "Shorted turns", "Negative sequence (A)", "Verdict"], sorted(rows))


if __name__ == "__main__":
    known_parameters()
    estimated_parameters()
    generator()
    shorted_turns()
