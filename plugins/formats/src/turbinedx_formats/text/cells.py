"""Classify one cell as missing, a number, a date, a time of day or text.

The patterns work in both Python's `re` and Arrow's RE2, and expect lower case.
"""

import re
from typing import Literal

CellKind = Literal["missing", "number", "date", "clock", "text"]

PADDING = " \t\n\0\x1a\xa0\u202f\u3000\ufeff"
_NO_VALUE = "-|--|---|–|—|?|.|na|n/a|n.a.|nan|-nan|nat|null|none|<na>|no data|\\n"
_SPREADSHEET_ERRORS = "#n/a|#nv|#value!|#div/0!|#num!|#ref!|#name?|#null!"
MISSING = frozenset(["", *_NO_VALUE.split("|"), *_SPREADSHEET_ERRORS.split("|")])
# What historians and OPC servers write in place of a number. In a column of numbers it is a missing value.
ERROR_TEXT = (
    r"(?:\[-?[0-9]+\] )?(?:bad[a-z_ ]*|uncertain[a-z_ ]*|i/o timeout|time ?out|shutdown|intf shut|pt created|configure"
    r"|scan (?:off|timeout)|(?:comm|calc) ?(?:fail(?:ed|ure)?|error|off)|fail(?:ed)?|err(?:or)?|invalid[a-z ]*"
    r"|no (?:good data[a-z ]*|sample|result|value|events[a-z ]*)|not connect(?:ed)?|out of serv(?:ice)?"
    r"|(?:over|under) ?range|(?:arc )?off-?line|unit down|tag not found|#(?:bad|error))"
)

THOUSANDS_SEPARATOR = "[ '’\xa0\u2009\u202f]"
_SIGN, _EXPONENT = "[-+−]?", "(?:e[-+−]?[0-9]+)"
INTEGER = rf"{_SIGN}(?:[0-9]+{_EXPONENT}?|[0-9]{{1,3}}(?:{THOUSANDS_SEPARATOR}[0-9]{{3}})+|inf|infinity)"
# In 1.234 or 1,234, the mark may be a decimal mark or a thousands separator.
AMBIGUOUS_NUMBER = rf"{_SIGN}[1-9][0-9]{{0,2}}[.,][0-9]{{3}}"


def _with_decimal(mark: str, other: str) -> str:
    """The pattern of a number whose decimal mark is `mark`. `other` may separate its thousands."""
    plain = rf"(?:[0-9]+[{mark}][0-9]*|[{mark}][0-9]+){_EXPONENT}?"
    grouped = rf"[0-9]{{1,3}}(?:(?:[{other}]|{THOUSANDS_SEPARATOR})[0-9]{{3}})+[{mark}][0-9]*"
    return rf"{_SIGN}(?:{plain}|{grouped}|[1-9][0-9]{{0,2}}(?:[{other}][0-9]{{3}}){{2,}})"


DECIMAL = {".": _with_decimal(".", ","), ",": _with_decimal(",", ".")}

_MONTH_NAMES = (
    "january januar janvier janv enero ene gennaio gen jänner jan",
    "february februar février févr fév febrero febbraio feb fev",
    "march märz mär mrz mars marzo mar",
    "april avril avr abril abr aprile apr",
    "may mai mayo maggio mag",
    "june juni juin junio giugno giu jun",
    "july juli juillet juil julio luglio lug jul",
    "august août aoû agosto ago aug",
    "september septembre septiembre settembre sept set sep",
    "october oktober okt octobre octubre ottobre ott out oct",
    "november novembre noviembre nov",
    "december dezember dez décembre déc diciembre dicembre dic dec",
)
MONTHS = {name: number for number, names in enumerate(_MONTH_NAMES, 1) for name in names.split()}
_WORD = "[a-zäéû]{3,10}"
DATE = (
    rf"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? )?(?P<a>[0-9]{{1,4}}|{_WORD})[-/. ]+(?P<b>[0-9]{{1,2}}|{_WORD})"
    r"[-/., ]+(?P<c>[0-9]{1,4})"
    r"(?:[-t_.,: ]+(?P<hour>[0-9]{1,2})[-:.h](?P<minute>[0-9]{2})"
    r"(?:[-:.](?P<second>[0-9]{2})(?:[.,:](?P<fraction>[0-9]{1,9}))?)?"
    "[ \u202f]?"
    r"(?:(?P<half>[ap])\.?m\.?)? ?(?P<zone>z|utc|gmt|cet|cest|(?:utc|gmt)?[-+][0-9]{1,2}(?::?[0-9]{2})?)?)?"
)
# Dates that lack some separators, such as 20240301, each with the replacement that inserts them.
COMPACT_DATES = (
    (r"^((?:19|20)[0-9]{2})([0-9]{2})([0-9]{2})([0-9]{4}(?:[0-9]{2})?)?($|[^0-9])", r"\1-\2-\3 \4\5"),
    (r"^([0-9]{1,4})([a-z]{3})([0-9]{2,4})", r"\1-\2-\3"),
    (r"^([^ ]+[-/.][0-9]+)[-t_: ]+([0-9]{2})([0-9]{2})([0-9]{2})($|[^0-9])", r"\1 \2:\3:\4\5"),
    (r"^([^ ]+[-/.][0-9]+)[-t_: ]+([0-9]{2})([0-9]{2})($|[^0-9])", r"\1 \2:\3\4"),
    (" $", ""),
)
# A time of day, or a duration.
TIME_OF_DAY = (
    r"(?:(?P<days>[0-9]{1,5}) days?,? )?(?P<hour>[0-9]{1,6}):(?P<minute>[0-5][0-9])"
    r"(?::(?P<second>[0-5][0-9](?:[.,][0-9]+)?))?(?: ?(?P<half>[ap])m)?"
)

_NUMBER = re.compile(f"{INTEGER}|{DECIMAL['.']}|{DECIMAL[',']}")
_DATE, _TIME_OF_DAY, _ERROR_TEXT = re.compile(DATE), re.compile(TIME_OF_DAY), re.compile(ERROR_TEXT)


def kind_of(cell: str) -> CellKind:
    word = cell.strip(PADDING).lower()
    if word in MISSING:
        return "missing"
    if len(word) > 64:
        return "text"
    if _NUMBER.fullmatch(word):
        return "number"
    if _TIME_OF_DAY.fullmatch(word):
        return "clock"
    return "date" if _is_date(word) else "text"


def _is_date(word: str) -> bool:
    if not (match := _DATE.fullmatch(word)) and word[0].isdigit():
        for pattern, replacement in COMPACT_DATES:
            word = re.sub(pattern, replacement, word)
        match = _DATE.fullmatch(word)
    if not match:
        return False
    months_known = all(part.isdigit() or part in MONTHS for part in match.group("a", "b"))
    return months_known and (len(match["a"]) == 4 or len(match["c"]) in (2, 4))


def is_absent(cell: str) -> bool:
    """Whether the cell means "no value" in a column of numbers, as "n/a" and "Bad Input" do."""
    word = cell.strip(PADDING).lower()
    return word in MISSING or bool(_ERROR_TEXT.fullmatch(word))


def is_value(kind: CellKind) -> bool:
    """Whether this is a number, a date or a time of day."""
    return kind not in ("missing", "text")


def is_blank(row: list[str]) -> bool:
    return not "".join(row).strip(PADDING)


def quoted(cell: object) -> str:
    """A cell as a message shows it: short, and on one line."""
    text = "".join(letter if letter.isprintable() else " " for letter in str(cell)[:61])
    return f'"{text[:57]}..."' if len(text) > 60 else f'"{text}"'
