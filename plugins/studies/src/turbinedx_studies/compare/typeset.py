"""A table for a paper, in LaTeX or Markdown. Users' text stays text."""

import re

from turbinedx.results import Grid, printable

LATEX = {
    **{sign: f"\\{sign}" for sign in "&%$#_{}"},
    **{sign: f"{{{sign}}}" for sign in "[]*"},  # after a line break they would be its options
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "±": r"$\pm$",
}


def latex(grid: Grid) -> str:
    def text(cell: str) -> str:
        return _one_line(cell).translate(str.maketrans(LATEX))

    header, *rows = (" & ".join(map(text, row)) + r" \\" for row in (grid.header, *grid.rows))
    table = [rf"\begin{{tabular}}{{{'l' * len(grid.header)}}}", r"\hline", header, r"\hline", *rows, r"\hline"]
    head = [r"\begin{table}", r"\centering", rf"\caption{{{text(f'{grid.title}. {grid.caption}')}}}"]
    return "\n".join([*head, *table, r"\end{tabular}", r"\end{table}", ""])


def markdown(grid: Grid) -> str:
    def text(cell: str) -> str:
        plain = re.sub(r"[\\`*_\[\]|~$#!]", r"\\\g<0>", _one_line(cell))
        return plain.replace("&", "&amp;").replace("<", "&lt;").replace(">", "&gt;")

    header, *rows = (f"| {' | '.join(map(text, row))} |" for row in (grid.header, *grid.rows))
    return "\n".join([text(grid.title), "", header, "|" + "---|" * len(grid.header), *rows, "", text(grid.caption), ""])


def _one_line(text: str) -> str:
    return printable(" ".join(text.split()))
