"""A run's report."""

from html.parser import HTMLParser
from pathlib import Path

import turbinedx

HOSTILE = '=1+1<script>alert("$x^{")</script>'


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.text = [], ""
        self.feed(Path(path).read_text())

    def handle_starttag(self, tag, attributes):
        self.tags.append((tag, dict(attributes)))

    def handle_data(self, data):
        self.text += data


def test_a_report_is_drawn_from_the_store_alone_with_text_as_text(fleet, write):
    fleet.replace({"turbine": {"B": HOSTILE}}).rename(columns={"rms": HOSTILE}).to_csv("fleet.csv", index=False)
    turbinedx.run("fleet.yaml", set={"name": HOSTILE, "track.column": HOSTILE, "detect.0.column": HOSTILE})
    Path("fleet.csv").unlink()
    page = Page(turbinedx.report(1, assets=[HOSTILE]))
    assert not {tag for tag, _ in page.tags} & {"script", "link", "iframe"}
    images = [attributes for tag, attributes in page.tags if tag == "img"]
    assert all(image["src"].startswith("data:image/png") for image in images)
    assert {"Trend and forecast", "Remaining life at row 79"} <= {image["alt"] for image in images}
    assert (
        page.text.index(HOSTILE)
        < page.text.index("ALARM")
        < page.text.index("Trend and forecast")
        < page.text.index("provenance")
    )


def test_a_report_path_is_checked_before_any_work(fleet, cli):
    assert "there is no folder" in cli("run", "fleet.yaml", "--report", "nowhere/r.html", code=2).stderr
    assert turbinedx.runs().empty
    cli("run", "fleet.yaml")
    assert "is a database" in cli("report", 1, "-o", "turbinedx.db", code=2).stderr
