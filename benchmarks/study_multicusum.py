"""The accuracy figures of the multicusum plugin's README. All the data is simulated."""

import numpy as np

from turbinedx.plugin import Column, Context, Table
from turbinedx.testing import build

WANTED = 0.04
CANDIDATES = 11
BEARING = {"rollers": 8, "roller_diameter": 8, "pitch_diameter": 33}


def judge(name: str, table: Table, **settings: object) -> tuple[Table, list[dict]]:
    detector, context = build(f"detector/{name}", **settings), Context()
    return detector.step(detector.start(context), table, context)[1], context.events


def known_parameters(repeats: int = 10) -> None:
    """Section VI-B, with each detector's threshold set to give the wanted false alarms."""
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
        print(f"{name}: delay {delay:.1f} frames at A = {np.exp(limit):.0f}, where Theorem 1 allows {bound:.2f}")


def estimated_parameters(windows: int = 50, rows: int = 4000) -> None:
    """Frames between false alarms in Rayleigh noise. With known parameters, Lemma 1 promises A / w."""
    noise = np.random.default_rng(0).rayleigh(size=(windows * CANDIDATES, rows))
    columns = {
        str(i): Column(group="sidebands", tags={"kind": f"window-{i // CANDIDATES}", "control": True})
        for i in range(len(noise))
    }
    table = Table.of(dict(zip(columns, noise, strict=True)), columns=columns)
    for threshold in (100, 1000, 10_000):
        logs = judge("multi-cusum", table, threshold=threshold)[0].frame.filter(like="log_").dropna().to_numpy()
        alarms = np.sum(logs >= np.log(threshold))
        print(f"A = {threshold}: {alarms} false alarms in {logs.size:,} frames; A / w = {threshold / CANDIDATES:.0f}")


def generator() -> None:
    """Delays on the simulated generator, with sidebands about 10 dB over the noise and 160 faulty frames."""
    extractor = build("feature/current-sidebands", pole_pairs=6, bearing=BEARING)
    nominal = extractor.orders()
    cases = [{kind: order * off} for kind, order in nominal.items() for off in (0.99, 1, 1.01)] + [{}] * 4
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
        found = {
            label: [(event["kind"], int(event["row"] - onset)) for event in judge(name, frames, **chosen)[1]]
            for label, name, chosen in (
                ("power-cusum", "power-cusum", {}),
                ("multi-cusum", "multi-cusum", {}),
                ("multi-cusum at A = 10,000", "multi-cusum", {"threshold": 10_000}),
            )
        }
        print({kind: round(order, 3) for kind, order in faults.items()} or "healthy", found, flush=True)


if __name__ == "__main__":
    known_parameters()
    estimated_parameters()
    generator()
