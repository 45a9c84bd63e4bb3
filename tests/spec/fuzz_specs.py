"""Mutate the example specs and their overrides: `python fuzz_specs.py SECONDS`. Only InputError may come out."""

import random
import sys
import tempfile
import time
from pathlib import Path

import turbinedx

PIECES = [
    *"{}[],:-&*!|>'\"#%@`?\t\n\0\\.=~",
    *[
        "null",
        "1e999",
        "-1",
        "0",
        "010",
        "[]",
        "{}",
        "<<: ",
        "use: ",
        "---\n",
        "&a ",
        "*a",
        "!!binary ",
        "\ufeff",
        "é",
        "²",
    ],
    *[
        "9" * 5000,
        '"\\UFFFFFFFF"',
        '"\\ud800"',
        "all",
        "assets: {a: {use: b}}\n",
        "track: x\n",
        "id: []\n",
        "%YAML 9.9\n",
    ],
]


def mutate(text, words, rng):
    for _ in range(rng.randint(1, 3)):
        start = rng.randrange(len(text) + 1)
        if rng.random() < 0.5:
            text = text.replace(rng.choice(words), rng.choice(PIECES + words), 1)
        else:
            text = text[:start] + rng.choice(PIECES) + text[start + rng.choice([0, 0, 1, 5, 40]) :]
    return text


def fuzz(seconds):
    seeds = [path.read_text() for path in sorted(Path(__file__).parents[2].glob("examples/*.yaml"))]
    seeds = ["\n".join(line.partition("#")[0].rstrip() for line in seed.splitlines()).strip() for seed in seeds]
    deadline, case = time.monotonic() + seconds, 0
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "spec.yaml")
        while time.monotonic() < deadline:
            case += 1
            rng = random.Random(case)
            text = rng.choice(seeds)
            words = [word.strip("{}[],:") or "0" for word in text.split()]
            key = ".".join(rng.choice([*words, "0", "use"]) for _ in range(rng.randint(1, 3)))
            overrides = [f"{key}={rng.choice(PIECES + words)}"] if case % 2 else []
            text = text if overrides else mutate(text, words, rng)
            path.write_bytes(text.encode(rng.choice(["utf-8", "utf-8", "utf-16", "cp1252"]), "replace"))
            try:
                turbinedx.check(path, set=overrides)
            except turbinedx.InputError:
                continue
            except Exception as error:
                error.add_note(f"case {case}, with {overrides}:\n{text[:2000]}")
                raise
    print(f"{case:,} specs, and only the product's own errors")


if __name__ == "__main__":
    fuzz(float(sys.argv[1]))
