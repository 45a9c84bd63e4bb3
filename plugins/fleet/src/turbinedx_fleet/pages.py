"""The pages of the dashboard, from the details of `status`. Jinja escapes every text that it is given."""

import hashlib
import re
import unicodedata
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from functools import cached_property
from typing import Any

from turbinedx_fleet import words
from turbinedx_fleet.due import DueDate, Timeline, due_of

OLD_AFTER = timedelta(hours=36)  # a nightly run has then been missed
MAX_LISTED = 100  # of news, and of acknowledgements, on the index
MAX_EVENTS = 300
PLAIN_NAME = re.compile(r"(?!(con|prn|aux|nul|com\d|lpt\d)$)[a-z0-9][a-z0-9_-]{0,39}", re.IGNORECASE | re.ASCII)

JsonObject = Mapping[str, Any]


def file_names(assets: Sequence[str]) -> dict[str, str]:
    """A file name for each asset's page that is safe on every file system, also one that ignores case.

    An asset whose own name is not safe gets its letters and a hash.
    """
    spellings = Counter(asset.lower() for asset in assets)

    def stem(asset: str) -> str:
        if PLAIN_NAME.fullmatch(asset) and spellings[asset.lower()] == 1:
            return asset
        letters = "-".join(re.findall("[A-Za-z0-9]+", unicodedata.normalize("NFKD", asset)))[:30]
        return f"x-{letters}.{hashlib.sha256(ascii(asset).encode()).hexdigest()[:10]}"

    return {asset: f"{stem(asset)}.html" for asset in assets}


@dataclass
class Pages:
    """`figures` has each asset's files of figures, and under "" the farm's. `assets` are the scripts and the style."""

    site: JsonObject
    figures: Mapping[str, Sequence[JsonObject]]
    assets: Mapping[str, str]
    written: datetime
    unread: Sequence[str]

    def all(self) -> Iterator[tuple[str, str]]:
        """Each page's path and text, with the index last.

        A turbine's page does not show the present time, so it changes only when its content does.
        """
        for turbine in self.site["assets"]:
            yield f"turbines/{self.files[turbine['asset']]}", self._turbine(turbine)
        if self.farm:
            yield "farm.html", self._render("farm", root="", figures=self.farm)
        finished = self.site["finished"]
        as_of = min(self.written, datetime.fromisoformat(finished)) if finished else self.written
        times = [round(1000 * time.timestamp()) for time in (as_of, as_of + OLD_AFTER)]
        yield "updated.js", f"var turbinedxUpdated = {{at: {times[0]}, oldFrom: {times[1]}}};\n"
        yield "index.html", self._index()

    @cached_property
    def farm(self) -> list[JsonObject]:
        return [entry for entry in self.figures.get("", []) if entry["count"]]

    @cached_property
    def files(self) -> dict[str, str]:
        return file_names([turbine["asset"] for turbine in self.site["assets"]])

    @cached_property
    def runs(self) -> dict[str, JsonObject]:
        return {run["name"]: run for run in self.site["runs"]}

    @cached_property
    def today(self) -> datetime:
        """The time that `monitor` took as now, which `--now` may have set."""
        times = (words.parsed(run["now"]) for run in self.site["runs"])
        return max(filter(None, times), default=self.written.replace(tzinfo=None))

    @cached_property
    def _templates(self) -> Any:
        import jinja2

        templates = jinja2.Environment(
            loader=jinja2.PackageLoader("turbinedx_fleet", "site"),
            autoescape=True,
            undefined=jinja2.StrictUndefined,
            trim_blocks=True,
            lstrip_blocks=True,
            auto_reload=False,
        )
        templates.filters |= {"day": words.day, "moment": words.moment}
        templates.globals |= {"words": words, "assets": self.assets, "files": self.files, "runs": self.runs}
        templates.globals["has_farm"] = bool(self.farm)
        return templates

    def _render(self, template: str, **values: Any) -> str:
        return self._templates.get_template(f"{template}.html.jinja").render(values)

    def _index(self) -> str:
        turbines, ranks = self.site["assets"], list(words.VERDICTS)
        timeline = Timeline.of(turbines, self.today)
        first_due = {due.asset: (place, due) for place, due in reversed(list(enumerate(timeline.dues)))}
        never = len(timeline.dues), None
        # Within a verdict, the one whose date comes first.
        turbines = sorted(
            turbines, key=lambda turbine: (ranks.index(turbine["verdict"]), first_due.get(turbine["asset"], never)[0])
        )
        parts = [part for turbine in turbines for part in turbine["details"]]
        replayed = abs(self.today - (words.parsed(self.site["finished"]) or self.today)) >= timedelta(days=1)
        return self._render(
            "index",
            root="",
            site=self.site,
            turbines=turbines,
            counts=Counter(turbine["verdict"] for turbine in turbines),
            ranks=ranks,
            signals=[signal for signal in words.SIGNALS if any(run["signal"] == signal for run in self.runs.values())],
            first_due=first_due,
            timeline=timeline,
            acks=[(part["spec"], ack) for part in parts for ack in part["acks"]],
            fresh={news["asset"] for news in self.site["recent"] if self._is_fresh(news)},
            feeds=[_feed(run, [part for part in parts if part["spec"] == name]) for name, run in self.runs.items()],
            unread=self.unread,
            behind=[run for run in self.runs.values() if self._is_behind(run)],
            others={turbine["asset"]: _other_events(turbine) for turbine in turbines},
            as_if=self.today.isoformat() if replayed else None,
            most=MAX_LISTED,
        )

    def _is_behind(self, run: JsonObject) -> bool:
        """Whether `monitor` has gone on without this spec."""
        finished, latest = words.parsed(run["finished"]), words.parsed(self.site["finished"])
        return bool(finished and latest and latest - finished > OLD_AFTER)

    def _is_fresh(self, news: JsonObject) -> bool:
        """Whether it calls for attention, and was found in the last day that `monitor` ran."""
        latest = datetime.fromisoformat(self.site["finished"] or news["found"])
        needs_attention = news["change"] not in ("cleared", "withdrawn") and not news["acknowledged"]
        return needs_attention and latest - datetime.fromisoformat(news["found"]) < timedelta(hours=20)

    def _turbine(self, turbine: JsonObject) -> str:
        name, parts = turbine["asset"], turbine["details"]
        events = [
            event | {"spec": part["spec"], "unit": part["time_unit"]} for part in parts for event in part["events"]
        ]
        events.sort(key=lambda event: (event["end"] is not None, -event["start_s"]))
        order = [part["spec"] for part in parts]
        dues = {part["spec"]: due for part in parts if (due := due_of(name, part, self.today))}
        overdue = {spec for spec, due in dues.items() if due.passed}
        return self._render(
            "turbine",
            root="../",
            turbine=turbine,
            steps={
                part["spec"]: words.next_steps(name, part, self.runs[part["spec"]], part["spec"] in overdue)
                for part in parts
            },
            events=events[:MAX_EVENTS],
            more_events=max(len(events) - MAX_EVENTS, 0),
            until=max(filter(None, (_seconds(part["last"]) for part in parts)), default=""),
            timeline=_timeline(parts, events[:MAX_EVENTS], dues),
            figures=sorted(self.figures.get(name, []), key=lambda entry: order.index(entry["spec"])),
        )


def _timeline(parts: Sequence[JsonObject], events: Sequence[JsonObject], dues: Mapping[str, DueDate]) -> dict[str, Any]:
    """What a turbine's timeline shows, in seconds since 1970. Data without dates has no place on it."""
    dates = [(part["forecast"]["maintain_by"], dues[part["spec"]]) for part in parts if part["spec"] in dues]
    return {
        "events": [
            [event["start_s"], event["last_s"], event["severity"], event["title"], event["spec"], event["end"] is None]
            for event in events
            if isinstance(event["time"], str)
        ],
        "maintenance": sorted({time for part in parts for time in map(_seconds, part["maintenance"]) if time}),
        "due": [[_seconds(date), due.text] for date, due in dates if due.days],
    }


def _seconds(time: Any) -> float | None:
    return (date - datetime(1970, 1, 1)).total_seconds() if (date := words.parsed(time)) else None


def _other_events(turbine: JsonObject) -> list[str]:
    """The titles of a turbine's open events, except the one that is the first reason of its verdict."""
    parts = turbine["details"]
    opened = (event["title"] for part in parts for event in part["events"] if event["end"] is None)
    return [title for title in dict.fromkeys(opened) if not parts[0]["reasons"][0].startswith(title)]


def _feed(run: JsonObject, parts: Sequence[JsonObject]) -> dict[str, Any]:
    """A row of the table of feeds: a spec's number of turbines, and the latest and oldest of their last data."""
    known = sorted(
        (part for part in parts if part["last"] is not None),
        key=lambda part: (isinstance(part["last"], str), part["last"]),
    )
    ends = [words.moment(part["last"], part["time_unit"]) for part in known[-1:] + known[:1]] or ["", ""]
    return {
        **run,
        "turbines": len(parts),
        "latest": ends[0],
        "oldest": ends[1],
        "stale": sum(part["stale"] for part in parts),
    }
