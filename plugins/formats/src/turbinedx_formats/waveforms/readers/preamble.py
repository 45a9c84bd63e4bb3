"""Parse the settings that an instrument writes above or beside the samples of a text file."""

import re

from turbinedx_formats.text.cells import kind_of
from turbinedx_formats.text.header import TableHead

ATTRIBUTE_SEPARATOR = re.compile(r"[\t;,] ?(?=[A-Za-z][^\t:=]*[:=])")
TextAttributes = dict[str, str]


def settings_columns(head: TableHead) -> int:
    """2 if the first columns hold names and values beside the opening samples, as on a Tektronix scope. Else 0."""
    setting_rows = [row for row in head.first_rows if len(row) > 3 and kind_of(row[0]) == "text" and row[1].strip()]
    return 2 if not head.has_header and len(setting_rows) > 2 and head.kinds[head.names[0]] == "missing" else 0


def preamble_attributes(head: TableHead) -> tuple[TextAttributes, dict[int, TextAttributes]]:
    """The attributes in lines such as "# Sample rate: 25.6 kHz" or "fs=1000; rpm=1500": the file's, and by column."""
    of_file: TextAttributes = {}
    by_column: dict[int, TextAttributes] = {}
    beside = ["\t".join(row[:2]) for row in head.first_rows] if settings_columns(head) else []
    for line in [*head.preamble, *beside]:
        name, *cells = line[:1000].split("\t")
        if len(set(filter(None, cells))) > 1 and len(cells) < len(head.names) and not re.search("[:=]", name):
            for column, cell in enumerate(cells, 1):  # each stands above its channel
                by_column.setdefault(column, {}).update({name: cell} if cell else {})
            continue
        for part in ATTRIBUTE_SEPARATOR.split(line[:1000].lstrip("#%/ ")):
            name, *values = re.split(r"\s*[:=\t]\s*", part, maxsplit=1)
            if values:  # a value may be repeated for each channel
                of_file[name] = " ".join(dict.fromkeys(filter(None, values[0].split("\t"))))
    return of_file, by_column
