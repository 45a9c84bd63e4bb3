"""Recognise units, in a column's name or in a separate row below the header."""

import re

_SIMPLE_UNIT = (
    r"[kmgµμun]?(?:w|wh|va|var|varh|v|a|hz|pa|bar|n|nm|m|s|g|j|l)|hpa|rpm|rev|rad|min|h|hr|d|ms|secs?|psi|db|in|ft"
    r"|°? ?[cfk]|deg ?[cf]?|degrees?|celsius|volts?|amps?|met(?:re|er)s?|seconds?|minutes?|hours?|days?|knots?|kts?"
    r"|mph|percent|pu|[°%‰℃]"
)
UNIT = re.compile(
    rf"(?:1/)?(?:{_SIMPLE_UNIT})(?:\^?-?[23²³1])?(?:[/·*. ](?:{_SIMPLE_UNIT})(?:\^?-?[23²³1])?){{0,2}}", re.I
)
# What a row of units may hold for a column that has no unit.
UNIT_PLACEHOLDER = re.compile(
    r"-+|1|units?:?|utc|local|ts|rn|text|value|n/a|[dmyhs]{2,4}(?:[-/.: t][dmyhs]{2,4})+", re.I
)
STATISTIC = re.compile(r"avg|mean|average|std|sd|min|max|smp|tot|sum", re.I)
BRACKETED = re.compile(r"\[([^\[\]]{0,20})\]$|\(([^()]{0,20})\)$")


def unit_in(name: str) -> str:
    """The unit in a name such as "Power (kW)", "Power [kW]" or "Speed_Avg_m/s"."""
    if match := BRACKETED.search(name):
        unit = (match[1] or match[2] or "").strip()
        return (
            unit
            if UNIT.fullmatch(unit) or (match[1] and not (unit.isdigit() or unit == "-" or STATISTIC.fullmatch(unit)))
            else ""
        )
    ending = name.rpartition("_")[2]
    return ending if "/" in ending and UNIT.fullmatch(ending) else ""


def may_be_unit(text: str) -> bool:
    """Whether text in brackets may be a unit, and not a word such as "radial"."""
    return bool(
        re.search(r"[/²^°%]|^(?:counts?|lsb|ge|[µμu]ε|\w*strain|mils?|ips|thou|microns?|g-s|eu|ue)\b", text, re.I)
        or UNIT.fullmatch(re.split(r"[ _,]|(?=rms|pk|peak)", text)[0])
    )


def is_unit_row(row: list[str]) -> bool:
    """Whether most of a row's filled cells are units, or say how the values were averaged."""
    filled = [cell for cell in row if cell]
    patterns = (UNIT.fullmatch, UNIT_PLACEHOLDER.fullmatch, STATISTIC.fullmatch, BRACKETED.match)
    known = [cell for cell in filled if any(fits(cell) for fits in patterns)]
    return 2 * len(known) >= len(filled) and any(cell.strip("-1") and cell.lower() != "n/a" for cell in known)


def unit_of(cell: str) -> str:
    """The unit that a cell in a row of units states."""
    unit = cell[1:-1].strip() if BRACKETED.match(cell) else cell
    return "" if UNIT_PLACEHOLDER.fullmatch(unit) or (STATISTIC.fullmatch(unit) and unit != "min") else unit
