"""The state of a site, and its news, as plain text."""

from collections.abc import Sequence
from datetime import datetime, timedelta

from turbinedx.results import Recomputed, aligned, listed, moment, plural, printable, tally
from turbinedx_fleet.monitoring.details import split_warning
from turbinedx_fleet.monitoring.documents import MonitoredSpec, News, SiteDocument

ORDER = ("worse", "raised", "reminder", "due", "failed", "withdrawn", "cleared")
SAME_NIGHT = timedelta(hours=6)
GROUPED_FROM = 4  # assets with the same news, which then share a line


def status_text(document: SiteDocument, every_asset: bool = True) -> str:
    shown = [turbine for turbine in document["assets"] if every_asset or turbine["verdict"] not in ("OK", "DONE")]
    rows = [
        [_one_line(turbine["asset"]), turbine["verdict"], line] if index == 0 else ["", "", line]
        for turbine in shown
        for index, line in enumerate("\n".join(turbine["reasons"]).splitlines())
    ]
    verdicts = "\n".join(filter(None, [tally(document["assets"]), aligned(rows)])) if document["assets"] else ""
    finished = document["finished"]
    lines = [_run_line(run, finished) for run in document["runs"] if run["run"]]
    lines.append(f"monitor last finished on {moment(finished)}." if finished else "monitor has not finished yet.")
    return printable("\n\n".join(filter(None, [verdicts, "\n".join(lines)])))


def digest(document: SiteDocument) -> tuple[str, str]:
    """A notification's title and text. The title has no text of the user's, so that it is safe as a subject."""
    labels = [_label(piece).lower() for piece in _ordered(document["news"])]
    title = "turbinedx: " + ", ".join(f"{labels.count(label)} {label}" for label in dict.fromkeys(labels))
    simulated = [run["name"] for run in document["runs"] if run["simulated"]]
    caveat = printable(f"\nThe data of {listed(simulated)} is simulated.") if simulated else ""
    return title, f"{news_text(document['news'])}\n\n{tally(document['assets'])}{caveat}"


def news_text(news: Sequence[News]) -> str:
    """A line for each piece of news, most severe first.

    The news of one problem stays in the order in which it was found.
    """
    groups: dict[tuple[str, ...], list[str]] = {}
    for piece in _ordered(news):
        groups.setdefault((_label(piece), piece["spec"], piece["message"]), []).append(piece["asset"])
    lines = []
    for (label, spec, message), assets in groups.items():
        names = [f"{plural(len(assets), 'asset')}: {', '.join(assets)}"] if len(assets) >= GROUPED_FROM else assets
        lines += [
            _one_line(f"{label}  {name} ({spec}): {message}" if name else f"{label}  {spec}: {message}")
            for name in names
        ]
    return printable("\n".join(lines))


def labelled_news(news: Sequence[News]) -> list[News]:
    """The news with a `label` added. The latest day is first, and within a day the most severe."""
    ordered = sorted(_ordered(news), key=lambda piece: piece["found"][:10], reverse=True)
    return [piece | {"label": _label(piece)} for piece in ordered]


def recomputed_lines(entries: Sequence[Recomputed]) -> list[str]:
    groups: dict[tuple[str, str, str], list[str]] = {}
    for entry in entries:
        since = "the first row" if entry["since"] is None else moment(entry["since"])
        groups.setdefault((entry["spec"], since, entry["reason"]), []).extend(entry["assets"])
    return [f"{spec}: recomputed {listed(assets)} from {since}: {why}" for (spec, since, why), assets in groups.items()]


def warning_lines(document: SiteDocument) -> list[str]:
    """A warning that several turbines share is one line."""
    specs, assets = {run["name"] for run in document["runs"]}, {turbine["asset"] for turbine in document["assets"]}
    groups: dict[tuple[str, str], list[str]] = {}
    for warning in document["warnings"]:
        spec, message = split_warning(warning, specs)
        asset, rest = split_warning(message, assets)
        if spec and asset:
            groups.setdefault((spec, rest), []).append(asset)
        else:
            groups[warning, ""] = []
    return [": ".join(filter(None, [lead, listed(names, 8), rest])) for (lead, rest), names in groups.items()]


def _run_line(run: MonitoredSpec, latest: str | None) -> str:
    line = f"Run {run['run']} ({run['name']}): {run['status']}." + " The data is simulated." * run["simulated"]
    finished = run["finished"]
    if finished and latest and datetime.fromisoformat(latest) - datetime.fromisoformat(finished) > SAME_NIGHT:
        line += f" It last finished on {moment(finished)}."
    return f"{line}\n{run['error']}" if run["error"] else line


def _label(news: News) -> str:
    change, severity = news["change"], news["severity"]
    words = {
        "raised": f"new {severity}",
        "worse": f"now {severity}",
        "reminder": f"still {severity}",
        "due": "maintenance due",
    }
    plain = words.get(change) or (f"{severity} {change}" if severity else "mended" if change == "cleared" else change)
    return plain.upper() + " (acknowledged)" * news["acknowledged"]


def _ordered(news: Sequence[News]) -> list[News]:
    ranks: dict[tuple[str, ...], tuple[bool, bool, bool, int]] = {}

    def problem_of(piece: News) -> tuple[str, ...]:
        return piece["asset"], piece["spec"], piece["kind"], piece["subject"]

    for piece in news:
        ended = piece["change"] in ORDER[-2:]
        rank = piece["acknowledged"], ended, piece["severity"] != "alarm", ORDER.index(piece["change"])
        ranks[problem_of(piece)] = min(rank, ranks.get(problem_of(piece), rank))
    return sorted(news, key=lambda piece: (ranks[problem_of(piece)], problem_of(piece)))


def _one_line(text: str) -> str:
    return " ".join(text.split())
