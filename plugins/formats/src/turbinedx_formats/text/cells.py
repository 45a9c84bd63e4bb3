"""What one cell may hold. The patterns suit both Python's `re` and Arrow's RE2, and expect lower case."""

import re
from typing import Literal

Kind = Literal["missing", "number", "date", "clock", "text"]

PADDING = " \t\n\0\x1a\xa0\u202f\u3000\ufeff"
_NO_VALUE = "-|--|---|–|—|?|.|na|n/a|n.a.|nan|-nan|nat|null|none|<na>|no data|\\n"
_SPREADSHEET_ERRORS = "#n/a|#nv|#value!|#div/0!|#num!|#ref!|#name?|#null!"
MISSING = frozenset(["", *_NO_VALUE.split("|"), *_SPREADSHEET_ERRORS.split("|")])
# What historians and OPC servers write in place of a number. In a column of numbers it is a missing value.
STATE = (
    r"(?:\[-?[0-9]+\] )?(?:bad[a-z_ ]*|uncertain[a-z_ ]*|i/o timeout|time ?out|shutdown|intf shut|pt created|configure"
    r"|scan (?:off|timeout)|(?:comm|calc) ?(?:fail(?:ed|ure)?|error|off)|fail(?:ed)?|err(?:or)?|invalid[a-z ]*"
    r"|no (?:good data[a-z ]*|sample|result|value|events[a-z ]*)|not connect(?:ed)?|out of serv(?:ice)?"
    r"|(?:over|under) ?range|(?:arc )?off-?line|unit down|tag not found|#(?:bad|error))"
)

GROUPING = "[ '’\xa0\u2009\u202f]"
_SIGN, _POWER = "[-+−]?", "(?:e[-+−]?[0-9]+)"
WHOLE = rf"{_SIGN}(?:[0-9]+{_POWER}?|[0-9]{{1,3}}(?:{GROUPING}[0-9]{{3}})+|inf|infinity)"
# 1.234 and 1,234 may be a little over one, or over a thousand.
EITHER = rf"{_SIGN}[1-9][0-9]{{0,2}}[.,][0-9]{{3}}"


def _with_decimal(mark: str, other: str) -> str:
    plain = rf"(?:[0-9]+[{mark}][0-9]*|[{mark}][0-9]+){_POWER}?"
    grouped = rf"[0-9]{{1,3}}(?:(?:[{other}]|{GROUPING})[0-9]{{3}})+[{mark}][0-9]*"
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
# Dates that lack some separators, and how to put those in.
CRAMPED = (
    (r"^((?:19|20)[0-9]{2})([0-9]{2})([0-9]{2})([0-9]{4}(?:[0-9]{2})?)?($|[^0-9])", r"\1-\2-\3 \4\5"),
    (r"^([0-9]{1,4})([a-z]{3})([0-9]{2,4})", r"\1-\2-\3"),
    (r"^([^ ]+[-/.][0-9]+)[-t_: ]+([0-9]{2})([0-9]{2})([0-9]{2})($|[^0-9])", r"\1 \2:\3:\4\5"),
    (r"^([^ ]+[-/.][0-9]+)[-t_: ]+([0-9]{2})([0-9]{2})($|[^0-9])", r"\1 \2:\3\4"),
    (" $", ""),
)
# A time of day, or a duration.
CLOCK = (
    r"(?:(?P<days>[0-9]{1,5}) days?,? )?(?P<hour>[0-9]{1,6}):(?P<minute>[0-5][0-9])"
    r"(?::(?P<second>[0-5][0-9](?:[.,][0-9]+)?))?(?: ?(?P<half>[ap])m)?"
)

_NUMBER = re.compile(f"{WHOLE}|{DECIMAL['.']}|{DECIMAL[',']}")
_DATE, _CLOCK, _STATE = re.compile(DATE), re.compile(CLOCK), re.compile(STATE)


def kind_of(cell: str) -> Kind:
    word = cell.strip(PADDING).lower()
    if word in MISSING:
        return "missing"
    if len(word) > 64:
        return "text"
    if _NUMBER.fullmatch(word):
        return "number"
    if _CLOCK.fullmatch(word):
        return "clock"
    return "date" if _is_date(word) else "text"


def _is_date(word: str) -> bool:
    if not (found := _DATE.fullmatch(word)) and word[0].isdigit():
        for pattern, spaced in CRAMPED:
            word = re.sub(pattern, spaced, word)
        found = _DATE.fullmatch(word)
    if not found:
        return False
    named = all(part.isdigit() or part in MONTHS for part in found.group("a", "b"))
    return named and (len(found["a"]) == 4 or len(found["c"]) in (2, 4))


def is_absent(cell: str) -> bool:
    """Whether it stands for no value, among numbers."""
    word = cell.strip(PADDING).lower()
    return word in MISSING or bool(_STATE.fullmatch(word))


def is_value(kind: Kind) -> bool:
    return kind not in ("missing", "text")


def is_blank(row: list[str]) -> bool:
    return not "".join(row).strip(PADDING)


def quoted(cell: object) -> str:
    """A cell as a message shows it: short, and on one line."""
    text = "".join(letter if letter.isprintable() else " " for letter in str(cell)[:61])
    return f'"{text[:57]}..."' if len(text) > 60 else f'"{text}"'
