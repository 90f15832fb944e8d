"""Tables as Markdown and as LaTeX. Whatever a cell holds stays text."""

import re
from collections.abc import Iterable

from tera_gym.benchmark.tables import Table

_MARKDOWN_SIGNS = re.compile(r"[\\`*_\[\]<>|&~$#@:]|(?<=www)\.")
_LATEX_SIGNS = str.maketrans(
    {sign: f"\\{sign}" for sign in "&%$#_{}"}
    # After the end of a row, LaTeX would take these for its arguments.
    | {sign: f"{{{sign}}}" for sign in "[]*"}
    | {
        "\\": r"\textbackslash{}",
        "~": r"\textasciitilde{}",
        "^": r"\textasciicircum{}",
        "`": r"\textasciigrave{}",
        "<": r"\textless{}",
        ">": r"\textgreater{}",
        "|": r"\textbar{}",
    }
)


def markdown_text(text: str) -> str:
    """The text on one line, with no markup."""
    return _MARKDOWN_SIGNS.sub(r"\\\g<0>", _one_line(text))


def latex_text(text: str) -> str:
    """The text on one line, with no commands and no ligatures of dashes or quotes."""
    return re.sub(r"([-',])(?=\1)", r"\1{}", _one_line(text).translate(_LATEX_SIGNS))


def markdown(table: Table, notes: Iterable[str] = (), text_columns: int = 1) -> str:
    """A table whose first columns hold text and whose others hold numbers, and its notes."""
    headers, *rows = ([markdown_text(cell) for cell in row] for row in [table[0], *table[1]])
    rule = ["---" if column < text_columns else "--:" for column in range(len(headers))]
    lines = [f"| {' | '.join(cells)} |" for cells in [headers, rule, *rows]]
    return "\n\n".join(["\n".join(lines), *map(markdown_text, notes)])


def latex(table: Table, notes: Iterable[str] = ()) -> str:
    """A booktabs `tabular` with text in its first column. The notes are comments, for a caption."""
    headers, rows = table

    def line(cells: Iterable[str]) -> str:
        return " & ".join(cells) + r" \\"

    def number(cell: str) -> str:
        return latex_text(cell).replace("-", "$-$")

    return "\n".join(
        [
            r"% Needs \usepackage{booktabs}.",
            *(f"% {_one_line(note)}" for note in notes),
            rf"\begin{{tabular}}{{l{'r' * (len(headers) - 1)}}}",
            r"\toprule",
            line(map(latex_text, headers)),
            r"\midrule",
            *(line([latex_text(name), *map(number, cells)]) for name, *cells in rows),
            r"\bottomrule",
            r"\end{tabular}",
        ]
    )


def _one_line(text: str) -> str:
    return " ".join("".join(c if c.isprintable() else " " for c in text).split())
