"""The state of a site, and its news, as plain text."""

from collections.abc import Sequence
from datetime import datetime, timedelta

from turbinedx.results import Recomputed, aligned, listed, moment, plural, printable, tally
from turbinedx_fleet.monitoring.details import split_warning
from turbinedx_fleet.monitoring.documents import Monitored, News, SiteDocument

ORDER = ("worse", "raised", "reminder", "due", "failed", "withdrawn", "cleared")
SAME_NIGHT = timedelta(hours=6)
GROUPED_FROM = 4  # assets with the same news, which then share a line


def status_text(document: SiteDocument, every_asset: bool = True) -> str:
    shown = [each for each in document["assets"] if every_asset or each["verdict"] not in ("OK", "DONE")]
    rows = [
        [_one_line(each["asset"]), each["verdict"], line] if index == 0 else ["", "", line]
        for each in shown
        for index, line in enumerate("\n".join(each["reasons"]).splitlines())
    ]
    verdicts = "\n".join(filter(None, [tally(document["assets"]), aligned(rows)])) if document["assets"] else ""
    finished = document["finished"]
    lines = [_run_line(run, finished) for run in document["runs"] if run["run"]]
    lines.append(f"monitor last finished on {moment(finished)}." if finished else "monitor has not finished yet.")
    return printable("\n\n".join(filter(None, [verdicts, "\n".join(lines)])))


def digest(document: SiteDocument) -> tuple[str, str]:
    """A notification's title and text. The title has no text of the user's, so that it is safe as a subject."""
    labels = [_label(each).lower() for each in _ordered(document["news"])]
    title = "turbinedx: " + ", ".join(f"{labels.count(label)} {label}" for label in dict.fromkeys(labels))
    simulated = [run["name"] for run in document["runs"] if run["simulated"]]
    caveat = printable(f"\nThe data of {listed(simulated)} is simulated.") if simulated else ""
    return title, f"{news_text(document['news'])}\n\n{tally(document['assets'])}{caveat}"


def news_text(news: Sequence[News]) -> str:
    """The gravest first, and the news of one thing in the order in which it was found."""
    groups: dict[tuple[str, ...], list[str]] = {}
    for each in _ordered(news):
        groups.setdefault((_label(each), each["spec"], each["message"]), []).append(each["asset"])
    lines = []
    for (label, spec, message), assets in groups.items():
        names = [f"{plural(len(assets), 'asset')}: {', '.join(assets)}"] if len(assets) >= GROUPED_FROM else assets
        lines += [
            _one_line(f"{label}  {name} ({spec}): {message}" if name else f"{label}  {spec}: {message}")
            for name in names
        ]
    return printable("\n".join(lines))


def labelled_news(news: Sequence[News]) -> list[News]:
    """The latest day's first, and within a day the gravest. Each gains its `label`."""
    ordered = sorted(_ordered(news), key=lambda each: each["found"][:10], reverse=True)
    return [each | {"label": _label(each)} for each in ordered]


def recomputed_lines(entries: Sequence[Recomputed]) -> list[str]:
    groups: dict[tuple[str, str, str], list[str]] = {}
    for each in entries:
        since = "the first row" if each["since"] is None else moment(each["since"])
        groups.setdefault((each["spec"], since, each["reason"]), []).extend(each["assets"])
    return [f"{spec}: recomputed {listed(assets)} from {since}: {why}" for (spec, since, why), assets in groups.items()]


def warning_lines(document: SiteDocument) -> list[str]:
    """A warning that several turbines share is one line."""
    specs, assets = {run["name"] for run in document["runs"]}, {each["asset"] for each in document["assets"]}
    groups: dict[tuple[str, str], list[str]] = {}
    for warning in document["warnings"]:
        spec, message = split_warning(warning, specs)
        asset, rest = split_warning(message, assets)
        if spec and asset:
            groups.setdefault((spec, rest), []).append(asset)
        else:
            groups[warning, ""] = []
    return [": ".join(filter(None, [lead, listed(names, 8), rest])) for (lead, rest), names in groups.items()]


def _run_line(run: Monitored, latest: str | None) -> str:
    line = f"Run {run['run']} ({run['name']}): {run['status']}." + " The data is simulated." * run["simulated"]
    own = run["finished"]
    if own and latest and datetime.fromisoformat(latest) - datetime.fromisoformat(own) > SAME_NIGHT:
        line += f" It last finished on {moment(own)}."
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

    def thing(each: News) -> tuple[str, ...]:
        return each["asset"], each["spec"], each["kind"], each["subject"]

    for each in news:
        over = each["change"] in ORDER[-2:]
        rank = each["acknowledged"], over, each["severity"] != "alarm", ORDER.index(each["change"])
        ranks[thing(each)] = min(rank, ranks.get(thing(each), rank))
    return sorted(news, key=lambda each: (ranks[thing(each)], thing(each)))


def _one_line(text: str) -> str:
    return " ".join(text.split())
