"""`report`: choosing what to show of a stored run, and the writer that suits the file's name."""

import itertools
import re
from collections.abc import Sequence
from pathlib import Path

import turbinedx
from turbinedx.host import Catalog, Location, Report, ReportWriter, check_output, make_folder, write_file
from turbinedx.plugin import InputError, TurbinedxError, unknown
from turbinedx.results import Chart, Event
from turbinedx_report.writers import HTML, WRITERS

# These keep the report readable and small for a fleet.
ASSETS_DRAWN = 8
MAX_CHARTS = 100
OTHER_FORMATS = """
    bmp csv db doc docx eps epub gif jpeg jpg json md odp ods odt parquet png ppt pptx ps rst rtf svg tex tif tiff tsv
    txt webp xls xlsx xml yaml yml zip
"""


def report(
    run: int,
    output: Location = None,
    *,
    assets: Sequence[str] = (),
    figures: Location = None,
    store: Location = None,
    registry: Location = None,
) -> Path:
    """Draw a stored run as one self-contained HTML or PDF file, and return its path.

    It has figures for `assets`, or else for the most urgent ones. Those of a monitored run need the spec's plugins.
    They also go into the folder `figures`, as SVG and PDF. With that and no `output`, only the folder is written.
    """
    path = Path(output or f"report-{run}.html")
    writer = choose_writer(path, registry)
    content = _gather(run, assets, store, registry)
    check_output(path, content.document["provenance"]["inputs"])
    if figures:
        _write_figures(Path(figures), content.figures)
    return Path(figures) if figures and not output else write_file(path, _written(writer, content, path))


def choose_writer(output: Location, registry: Location) -> ReportWriter:
    """The writer for the file's ending. An ending that names no known format gets HTML.

    A report replaces only a file with a writer's ending, so that a typing mistake cannot overwrite a spec or data.
    """
    path = Path(output or "report.html")
    check_output(path)
    writers = _writers_by_ending(registry)
    if path.suffix.lower() in writers:
        return writers[path.suffix.lower()]
    if path.is_file() and path.stat().st_size:
        raise InputError(f"{path} exists, and is not overwritten. Give the report a name that ends in .html.")
    if path.suffix.lower().removeprefix(".") in OTHER_FORMATS.split():
        endings = " or ".join(dict.fromkeys(writer.endings[0] for writer in writers.values()))
        raise InputError(
            f"{path}: no report has that format, so its name must end in {endings}. --figures writes SVG files, and "
            "`export` writes tables."
        )
    return HTML


def _writers_by_ending(registry: Location) -> dict[str, ReportWriter]:
    by_ending: dict[str, ReportWriter] = {}
    for writer in itertools.chain(WRITERS, *Catalog(registry).hook("turbinedx_report_writers")):
        if not writer.endings or not all(re.fullmatch(r"\.[a-z0-9]+", ending) for ending in writer.endings):
            raise InputError(
                f"the report writer {_name(writer)} has the endings {writer.endings!r}. Its plugin must give a list of "
                'them in lower case, as in [".md"].'
            )
        for ending in writer.endings:
            if by_ending.setdefault(ending, writer) is not writer:
                raise InputError(
                    f"the report writers {_name(by_ending[ending])} and {_name(writer)} both claim {ending}. Uninstall "
                    "the plugin of one, or list it under `disabled` in a registry."
                )
    return by_ending


def _name(writer: ReportWriter) -> str:
    """Its function, with the file that has it."""
    code = getattr(writer.write, "__code__", None)
    return f"`{code.co_name}` of {Path(code.co_filename).name}" if code else repr(writer.write)


def _written(writer: ReportWriter, content: Report, path: Path) -> bytes:
    try:
        written = writer.write(content)
    except TurbinedxError:
        raise
    except Exception as error:
        raise TurbinedxError(
            f"{path}: the report writer {_name(writer)} failed with {type(error).__name__}: {error}. The run is stored."
        ) from error
    if not isinstance(written, bytes):
        raise TurbinedxError(
            f"{path}: the report writer {_name(writer)} must return bytes, not {type(written).__name__}."
        )
    return written


def _gather(run: int, assets: Sequence[str], store: Location, registry: Location) -> Report:
    results = turbinedx.show(run, store=store, registry=registry)
    document, view = results.json, results.view
    names = [asset_info["asset"] for asset_info in view.verdicts or document["assets"]]
    for asset in set(assets) - set(names):
        raise InputError(unknown("asset", asset, sorted(names), "In the run"))
    drawn = list(dict.fromkeys(assets)) or names[:ASSETS_DRAWN]
    by_asset = list(turbinedx.charts(run, drawn, store=store, registry=registry))
    document["warnings"] += dict.fromkeys(why for _, _, missing in by_asset for why in missing)
    charts = [chart for _, of_asset, _ in by_asset for chart in of_asset]
    charts.sort(key=lambda chart: ["", *drawn].index(chart["asset"]))
    figures = [
        (
            chart,
            [
                event
                for event in document["events"]
                if (event["asset"], event["detector"]) == (chart["asset"], chart["stage"])
            ],
        )
        for chart in charts[:MAX_CHARTS]
    ]
    return Report(document, view, figures, len(names) - len(drawn), len(charts) - len(figures))


def _write_figures(folder: Path, figures: Sequence[tuple[Chart, list[Event]]]) -> None:
    from turbinedx_report.draw import for_journal

    make_folder(folder)
    for number, (chart, events) in enumerate(figures, 1):
        words = "-".join(re.findall(r"[a-z0-9]+", f"{chart['asset']} {chart['title']}".lower()))[:60].strip("-")
        for ending, content in for_journal(chart, events).items():
            write_file(folder / f"{number:02}-{words}.{ending}", content)
