"""A run's report."""

from html.parser import HTMLParser
from pathlib import Path

import pytest

import turbinedx
from turbinedx_report.report import choose_writer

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


WRITER = """
from turbinedx.host import ReportWriter

def ours(report):
    return {content}

@hookimpl
def turbinedx_report_writers():
    return [ReportWriter({endings}, ours)]
"""


@pytest.mark.parametrize(
    ("endings", "content", "output", "code", "expected"),
    [
        ([".csv"], "b''", "fleet.csv", 2, "is an input of the run"),
        ("'.txt'", "b''", "NOTES", 2, "`ours` of ours.py has the endings '.txt'"),
        (["txt"], "b''", "a.txt", 2, "a list of them in lower case"),
        ([".html"], "b''", "a.html", 2, "and `ours` of ours.py both claim .html"),
        ([".txt"], "'text'", "a.txt", 1, "must return bytes, not str"),
        ([".txt"], "1 / 0", "a.txt", 1, "`ours` of ours.py failed with ZeroDivisionError"),
    ],
)
def test_a_plugins_writer_is_checked(fleet, local_plugin, write, cli, endings, content, output, code, expected):
    local_plugin(WRITER.format(endings=endings, content=content))
    cli("run", "fleet.yaml", "--set", "forecast=null")
    before = write(output, Path("fleet.csv").read_text()).read_text()
    assert expected in cli("report", 1, "-o", output, code=code).stderr
    assert Path(output).read_text() == before


def test_a_registry_cannot_switch_off_a_standard_format_or_view(write, root, cli):
    registry = "--registry", write("ours.yaml", "disabled: [report, studies]")
    words = root / "examples/growth.yaml", "--repeats", 2, "--no-reference", *registry
    assert "rmse" in cli("compare", *words).stdout
    assert "rmse" in cli("--registry", "absent.yaml", "show", 1).stdout
    assert choose_writer("a.pdf", "ours.yaml").endings == (".pdf",)
