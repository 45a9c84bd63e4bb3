"""A result's headline and tables, as text for the terminal and the report alike."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Grid:
    title: str
    header: list[str]
    rows: list[list[str]]
    caption: str = ""
    in_terminal: bool = True
    leads: bool = False  # it comes before the figures, and the others then after them


@dataclass(frozen=True)
class View:
    """`code` is for the user to copy."""

    findings: list[str]
    grids: list[Grid]
    code: str = ""
