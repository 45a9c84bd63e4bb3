"""Writing measured figures into the manual, so that none is typed by hand.

A page holds a table between `<!-- figures: NAME -->` and `<!-- end -->`. `publish` replaces what is there.
"""

import os
import re
import sys
import tempfile
from collections.abc import Iterable, Sequence
from pathlib import Path

from filelock import FileLock
from harness import ROOT

PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md")), *sorted(ROOT.glob("plugins/*/README.md"))]


def publish(
    name: str, header: Sequence[str], rows: Iterable[Sequence[object]], note: str = "", command: str = ""
) -> None:
    """Write a table, with a sentence and the command that gave it, into every page that has a place for it."""
    lines = [f"| {' | '.join(map(str, row))} |" for row in (header, *rows)]
    table = "\n".join([lines[0], "|" + "---|" * len(header), *lines[1:]])
    block = "\n\n".join(filter(None, [table, note, command and f"```sh\n{command}\n```"]))
    print(f"{name}\n\n{block}\n", flush=True)
    place = re.compile(rf"(<!-- figures: {re.escape(name)} -->).*?(<!-- end -->)", re.DOTALL)
    with FileLock(Path(tempfile.gettempdir(), f"turbinedx-pages-{ROOT.stat().st_ino}.lock")):
        texts = {page: page.read_text(encoding="utf-8") for page in PAGES}
        if not any(map(place.search, texts.values())):
            sys.exit(f"No page has a place for these figures. Add <!-- figures: {name} --> and <!-- end --> to one.")
        for page, text in texts.items():
            if place.search(text):
                page.write_text(place.sub(lambda ends: f"{ends[1]}\n\n{block}\n\n{ends[2]}", text), encoding="utf-8")


def data() -> Path:
    """The folder of measurements. The reference specs and the tools that simulate signals lie beside it."""
    folder = os.environ.get("TURBINEDX_DATA")
    if not (folder and Path(folder).is_dir()):
        sys.exit("Set TURBINEDX_DATA to the folder of measurements.")
    return Path(folder).resolve()
