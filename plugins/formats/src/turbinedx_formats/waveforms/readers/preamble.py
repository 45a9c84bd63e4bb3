"""What an instrument writes above or beside the samples of a text file."""

import re

from turbinedx_formats.text.cells import kind_of
from turbinedx_formats.text.header import Head

NEXT_FACT = re.compile(r"[\t;,] ?(?=[A-Za-z][^\t:=]*[:=])")
Facts = dict[str, str]


def settings_columns(head: Head) -> int:
    """2 if the first columns hold names and values beside the opening samples, as on a Tektronix scope. Else 0."""
    named = [row for row in head.opening if len(row) > 3 and kind_of(row[0]) == "text" and row[1].strip()]
    return 2 if not head.named and len(named) > 2 and head.kinds[head.names[0]] == "missing" else 0


def facts_of(head: Head) -> tuple[Facts, dict[int, Facts]]:
    """From lines such as "# Sample rate: 25.6 kHz" or "fs=1000; rpm=1500": those of the file, and those by column."""
    common: Facts = {}
    own: dict[int, Facts] = {}
    beside = ["\t".join(row[:2]) for row in head.opening] if settings_columns(head) else []
    for line in [*head.preamble, *beside]:
        name, *cells = line[:1000].split("\t")
        if len(set(filter(None, cells))) > 1 and len(cells) < len(head.names) and not re.search("[:=]", name):
            for column, cell in enumerate(cells, 1):  # each stands above its channel
                own.setdefault(column, {}).update({name: cell} if cell else {})
            continue
        for part in NEXT_FACT.split(line[:1000].lstrip("#%/ ")):
            name, *values = re.split(r"\s*[:=\t]\s*", part, maxsplit=1)
            if values:  # a value may be repeated for each channel
                common[name] = " ".join(dict.fromkeys(filter(None, values[0].split("\t"))))
    return common, own
