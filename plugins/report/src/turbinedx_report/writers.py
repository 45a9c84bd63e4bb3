"""The report writers. Each imports Matplotlib only when it writes."""

from turbinedx.host import Report, ReportWriter

MAX_ROWS = 500  # of a table or a list of messages


def _html(report: Report) -> bytes:
    from turbinedx_report.html import render

    return render(report).encode(errors="replace")


def _pdf(report: Report) -> bytes:
    from turbinedx_report.pdf import pdf

    return pdf(report)


HTML = ReportWriter((".html", ".htm"), _html)
WRITERS = [HTML, ReportWriter((".pdf",), _pdf)]
