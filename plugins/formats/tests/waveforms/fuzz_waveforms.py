"""Damages waveform files of every format, and reads them. Only the product's own errors may come out.

python fuzz_waveforms.py SECONDS [FIRST_CASE]

A case is its number, so a failure can be repeated. Memory is capped at 1 GB, and a case at 20 s.
"""

import faulthandler
import itertools
import random
import resource
import runpy
import sys
import tempfile
import time
import warnings
from collections import Counter
from pathlib import Path

import numpy as np

from turbinedx.plugin import Context, InputError, Record
from turbinedx_formats.waveforms.source import Waveforms

TOOLS = runpy.run_path(str(Path(__file__).with_name("writers.py")))
WRITERS = TOOLS["WRITERS"] | TOOLS["INSTRUMENTS"]
WORDS = [
    b"\xff\xff\xff\x7f",
    b"\xff" * 8,
    bytes(8),
    b"\0\0\0\x40",
    b"nan",
    b"-1",
    b"1e999",
    b"\n",
    b",",
    b'"',
    b"12:00:00",
]
SETTINGS = {
    "channel": [0, 1, "x", "x", "*", ["x", "y"], "?*y"],
    "sample_rate": [1000, 1000, 1e-3],
    "record_length": [0.05],
    "times": ["file", "x", "fs", "time*"],
    "stacked": [True],
    "tach": [{"channel": "y", "kind": kind} for kind in ("speed", "pulses", "pulse-times")],
}


def damaged(data, rng):
    data = bytearray(data)
    for _ in range(rng.choice([0, 1, 1, 2, 6])):
        # Most of a format's structure lies near its start or its end.
        near = min(len(data), int(rng.expovariate(1 / 200)))
        at = rng.choice([near, len(data) - near, rng.randint(0, len(data))])
        word = rng.choice([rng.choice(WORDS), rng.randbytes(1), bytes([rng.randrange(20)])])
        removed = rng.choice([len(word)] * 6 + [0, 50, len(data)])
        data[at : at + removed] = word
    return data


def exercise(path, rng):
    settings = {
        key: rng.choice(values) for key, values in SETTINGS.items() if rng.random() < (0.9 if key == "channel" else 0.2)
    }
    source, context = Waveforms(path=path, **settings), Context()
    try:
        if rng.random() < 0.25:
            assert 0 <= Waveforms.claims(path) <= 1
            source.inspect(context)
        loaded = [record for refs in source.index(context).values() for record in source.load(refs[:20], context)]
    except InputError:
        return "refused"
    records = [record for record in loaded if isinstance(record, Record)]
    for record in records:
        assert np.isfinite(record.samples).all() and 0 < record.sample_rate < np.inf
        record.clock.show(record.time)
    return "read" if records else "refused"


def fuzz(cases, watch=lambda case, name: None):
    outcomes, values = Counter(), np.random.default_rng(0).standard_normal((2, 120))
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings():
        warnings.simplefilter("error", RuntimeWarning)
        intact = {}
        for name, writer in WRITERS.items():
            writer(Path(folder) / name, {"x": values[0], "y": values[1]}, 1000)
            intact[name] = (Path(folder) / name).read_bytes()
        for case in cases:
            rng = random.Random(case)
            path = Path(folder) / rng.choice(list(intact))
            path.write_bytes(damaged(intact[path.name], rng))
            watch(case, path.name)
            try:
                outcomes[exercise(path, rng)] += 1
            except Exception as error:
                error.add_note(f"in case {case}, on {path.name}")
                raise
    return outcomes


def watch(case, name):
    """A crash or a hang in a library leaves the case's number on the screen."""
    print(f"\rcase {case} {name:16}", end="", file=sys.stderr, flush=True)
    faulthandler.dump_traceback_later(20, exit=True)


if __name__ == "__main__":
    faulthandler.enable()
    resource.setrlimit(resource.RLIMIT_DATA, (2**30, 2**30))
    end, first = time.monotonic() + float(sys.argv[1]), int(sys.argv[2]) if sys.argv[2:] else 0
    totals = fuzz(itertools.takewhile(lambda _: time.monotonic() < end, itertools.count(first)), watch)
    print(
        f"\n{totals.total():,} waveform files: {totals['read']:,} read, {totals['refused']:,} refused, no other error"
    )
