"""A month of untidy nights. The results always equal one whole run, and people hear of each thing once."""

import random
import shutil
from collections import Counter
from contextlib import contextmanager, suppress
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import yaml

import turbinedx
from turbinedx.store.database import Database

START, TURBINES = pd.Timestamp("2024-03-01"), ("T1", "T2", "T3")


class Killed(BaseException):
    pass


class Month:
    """Files go to the folder `live`, and to `all`, from which none is ever archived."""

    def __init__(self, seed):
        self.dice, self.rng, self.delayed, self.live = (
            random.Random(seed),
            np.random.default_rng(seed),
            [],
            Path("live"),
        )
        self.wind = 8 + 2 * self.rng.standard_normal((31, 24))
        self.faults = {name: {day for day in range(31) if self.dice.random() < 0.2} for name in TURBINES}
        scada = {"use": "table", "path": "scada", "asset": "turbine", "repeats": self.dice.choice(["first", "last"])}
        heat = {"use": "threshold", "column": "heat", "warning": 60, "alarm": 70}
        stops = {"use": "sibling-drift", "wind": "wind", "power": "power", "interval": 60, "baseline": "2 weeks"}
        self.specs = {
            "heat": {"source": scada, "detect": [heat]},
            "farm": {"source": scada, "detect": [stops]},
            "vibration": {
                "source": {"use": "waveforms", "path": "waves", "asset_from": "folder", "sample_rate": 256},
                "features": ["time-domain"],
                "detect": [{"use": "threshold", "column": "rms", "alarm": 2.5}],
                "track": {"column": "rms", "filter": {"use": "bootstrap", "particles": 50}},
                "forecast": {"threshold": 50, "samples": 20, "every": 10},
            },
        }

    def deliver(self, name, write):
        for root in (self.live, Path("all")):
            (root / name).parent.mkdir(parents=True, exist_ok=True)
            write(root / name)

    def scada(self, turbine, day, ending=""):
        hours = np.arange(24)
        sick = (
            (hours >= self.dice.choice([0, 8, 16]))
            & (hours < self.dice.choice([18, 24]))
            & (day in self.faults[turbine])
        )
        wind = self.wind[day] + 0.3 * self.rng.standard_normal(24)
        values = {
            "wind": wind,
            "power": wind**3 * ~sick,
            "heat": 50 + self.dice.choice([15, 25]) * sick,
            "spare": self.rng.random(24),
        }
        times = START + pd.to_timedelta(24 * day + hours, "h")
        frame = pd.DataFrame({"time": times, "turbine": turbine, **values})
        return f"scada/{day:02}_{turbine}{ending}.csv", lambda path: frame.to_csv(
            path, index=False, float_format="%.2f"
        )

    def record(self, turbine, day):
        samples = self.rng.normal(0, 3 if day in self.faults[turbine] else 1, 256)
        return f"waves/{turbine}/{START + pd.Timedelta(days=day):%Y-%m-%d}T12-00.npy", lambda path: np.save(
            path, samples
        )

    def day(self, day):
        dice = self.dice
        for turbine in TURBINES[: 2 if day < 5 else 3]:
            for file in (self.scada(turbine, day), self.record(turbine, day)):
                self.delayed.append((day + (dice.choice([1, 2, 9]) if day and dice.random() < 0.12 else 0), file))
        for _, file in (each for each in self.delayed if each[0] == day):
            self.deliver(*file)
        turbine, earlier = dice.choice(TURBINES[:2]), dice.randrange(max(day - dice.choice([2, 30]), 0), day + 1)
        what = dice.choice(["repeat", "correct", "resend", "spare", "archive", "edit", "maintain", "move", "none"])
        present = sorted(path.relative_to(self.live) for path in self.live.glob("*/**/*.*"))
        if what in ("correct", "resend"):
            self.faults[turbine] ^= {earlier}
            self.deliver(*self.scada(turbine, earlier, "_v2" * (what == "resend")))
            self.deliver(*self.record(turbine, earlier))
        elif what == "repeat":
            name = dice.choice(present)
            again = name.with_stem(f"{name.stem}_again") if name.suffix == ".csv" else name
            content = (self.live / name).read_bytes()
            self.deliver(again, lambda path: path.write_bytes(content))
        elif what == "spare" and (names := [name for name in present if name.suffix == ".csv"]):
            frame = pd.read_csv(self.live / (name := dice.choice(names)), dtype=str).assign(spare="0.5")
            self.deliver(name, lambda path: frame.to_csv(path, index=False))
        elif what == "edit":
            self.specs["heat"]["detect"][0]["alarm"] = dice.choice([62, 70, 80])
            self.specs["farm"]["detect"][0]["persistence"] = dice.choice(["3 h", "6 h"])
            self.specs["vibration"]["detect"][0]["alarm"] = dice.choice([2, 2.5, 4])
        elif what == "maintain":
            for spec in self.specs.values():
                spec["assets"] = {turbine: {"maintenance": [f"{START + pd.Timedelta(days=earlier + 1):%Y-%m-%d}"]}}
        elif what == "move":
            self.live = Path(shutil.move(self.live, f"live-{day}"))
        for root in (self.live, Path("all")):
            for name, spec in self.specs.items():
                (root / f"{name}.yaml").write_text(yaml.safe_dump(spec))
        return present[: dice.randrange(len(present) + 1)] if what == "archive" else []


@pytest.fixture
def killing(monkeypatch):
    """In the block, the process dies before one of its writes to the store."""

    @contextmanager
    def after(writes):
        original, left = Database.transaction, [writes]

        def transaction(self, write=False):
            left[0] -= write
            if write and left[0] < 0:
                raise Killed
            return original(self, write)

        with monkeypatch.context() as patch:
            patch.setattr(Database, "transaction", transaction)
            with suppress(Killed):
                yield

    return after


def gravest(events):
    """By turbine and kind, the severity of what is open."""
    found = {}
    for event in sorted(events, key=lambda event: event["severity"] == "alarm"):
        if event["end"] is None:
            found[event["asset"], event["kind"]] = event["severity"]
    return found


@pytest.mark.parametrize(
    ("seed", "kills", "every"),
    [(1, True, 5), *(pytest.param(seed, seed % 2, 3, marks=pytest.mark.slow) for seed in (0, *range(2, 20)))],
)
def test_a_month_of_untidy_nights(seed, kills, every, killing, as_whole):
    month, told, open_for_people = Month(seed), Counter(), {}

    def show(site):
        were_open = set(open_for_people)
        for each in site.news:
            key = each["spec"], each["asset"], each["kind"], each["subject"]
            if each["kind"] == "maintenance-due":
                continue
            if each["change"] in ("raised", "worse") and each["end"] is not None:
                told[(*key, each["severity"], each["time"])] += 1
            elif each["change"] in ("raised", "worse"):
                assert kills or open_for_people.get(key) not in ("alarm", each["severity"]), each
                open_for_people[key] = each["severity"]
            elif each["change"] == "cleared" or each["end"] is None:
                assert kills or key in were_open, each
                open_for_people.pop(key, None)
                if each["message"].endswith("is still open"):
                    open_for_people[key] = each["message"].split()[-4]

    for day in range(30):
        archived = month.day(day)
        specs, now = [month.live / f"{name}.yaml" for name in month.specs], f"{START + pd.Timedelta(days=day + 1)}"
        if kills and month.dice.random() < 0.5:
            with killing(month.dice.randrange(45)):
                turbinedx.monitor(*specs, now=now, show=show)
            if not archived and day < 29 and month.dice.random() < 0.5:
                continue
        site = turbinedx.monitor(*specs, now=now, show=show)
        assert site.json["errors"] == []
        for index, each in enumerate(site.json["runs"] if day % every == every - 1 else []):
            whole = as_whole(site, f"all/{each['name']}.yaml", index)
            heard = {
                key[1:3]: severity
                for key, severity in open_for_people.items()
                if key[0] == each["name"] and key[2] != "stale-data"
            }
            assert heard == gravest(whole.json["events"]), (day, each["name"])
        for name in archived:
            (month.live / name).unlink()
    assert told and (kills or max(told.values()) == 1)
    assert turbinedx.monitor(*specs, now=now).news == []
