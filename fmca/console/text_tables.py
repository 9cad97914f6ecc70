"""Tables as CSV, Markdown and LaTeX. The first row is the header."""

import csv
import io
import re
from collections.abc import Sequence

Cells = Sequence[Sequence[str]]

FORMULA = r"^(?=\s*[=+\-@]|[\t\r])"  # Where a spreadsheet takes a cell of a text file for one.
LATEX = {
    **{letter: "\\" + letter for letter in "&%$#_{}"},
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "[": "{[}",  # At the start of a row, it would be an argument of the line break before it.
    "ε": r"$\epsilon$",
    "ρ": r"$\rho$",
    "±": r"$\pm$",
    "×": r"$\times$",
    "ö": r"\"o",
    "–": "--",
}


def comma_separated(cells: Sequence[Sequence[object]]) -> str:
    """The cells as they are, and None as an empty one."""
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(cells)
    return text.getvalue()


def plain_markdown(text: str) -> str:
    """A user's text as a cell for ``markdown``, with no mark that would be read as style."""
    return re.sub(r"[\\`*\[&$~]|(?<![^\W_])_|_(?![^\W_])", r"\\\g<0>", text)


def link_to_heading(text: str, heading: str, page: str = "") -> str:
    """A Markdown link to a heading, by default of the same page."""
    anchor = re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-")
    return f"[{text}]({page}#{anchor})"


def markdown(cells: Cells) -> str:
    """A Markdown table whose first row is the header."""
    rows = [" | ".join(re.sub(r"[|<]", r"\\\g<0>", cell) for cell in row) for row in cells]
    rows.insert(1, " | ".join("---" for _ in cells[0]))
    return "".join(f"| {row} |\n" for row in rows)


def latex(cells: Cells) -> str:
    """A tabular whose first row is the header."""
    rows = [
        " & ".join(cell.translate(str.maketrans(LATEX)) for cell in row) + r" \\" for row in cells
    ]
    lines = [
        rf"\begin{{tabular}}{{{'l' * len(cells[0])}}}",
        r"\hline",
        rows[0],
        r"\hline",
        *rows[1:],
    ]
    return "\n".join([*lines, r"\hline", r"\end{tabular}", ""])
