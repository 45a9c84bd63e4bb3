"""`status`: one verdict for each turbine, across all monitored specs."""

from dataclasses import dataclass

from turbinedx.host import Location, Session
from turbinedx.plugin import InputError
from turbinedx.results import Run
from turbinedx_fleet.monitoring.documents import News, SiteDocument
from turbinedx_fleet.monitoring.text import labelled_news, news_text, status_text
from turbinedx_fleet.monitoring.verdicts import recent_news, site


@dataclass(frozen=True, repr=False)
class Site:
    """Each turbine's verdict across all monitored specs. Printing it gives them, after any news.

    json       everything, as `--json` prints it
    bad_input  from `monitor`: whether nothing could be done, for a fault in the specs or the data
    """

    json: SiteDocument
    bad_input: bool = False

    @property
    def news(self) -> list[News]:
        return self.json.get("news", [])

    def __repr__(self) -> str:
        if "news" not in self.json:
            return status_text(self.json)
        return f"{news_text(self.news) or 'No news.'}\n\n{status_text(self.json, every_asset=False)}"


def status(*, details: bool = False, store: Location = None) -> Site:
    """One verdict for each turbine, worst first, as `monitor` last left it.

    With `details`, its `json` also has each spec's events, forecast and acknowledgements, and the recent news.
    """
    with Session(store) as session:
        monitored_runs(session)
        document = site(session, details)
        if details:
            document["recent"] = labelled_news(recent_news(session, document))
        return Site(document)


def monitored_runs(session: Session) -> list[Run]:
    """The runs that hold the monitored histories. A store that has none is an error."""
    if runs := session.runs("monitor"):
        return runs
    raise InputError(f"{session.open()} has no monitored spec. Run `turbinedx monitor SPEC` first, or give --store.")
