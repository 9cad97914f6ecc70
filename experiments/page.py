"""One section of results/README.md, with the figures and tables that it shows."""

import contextlib
import csv
import io
import re
from collections.abc import Iterator, Sequence
from pathlib import Path

from matplotlib.figure import Figure

from fmca.files import write_atomically
from fmca.plots.style import picture

LATEX = {
    **{letter: "\\" + letter for letter in "&%$#_{}"},
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "ε": r"$\epsilon$",
    "ρ": r"$\rho$",
    "±": r"$\pm$",
    "×": r"$\times$",
    "ö": r"\"o",
    "–": "--",
}


class Page:
    """Collects Markdown, and writes the files that it refers to."""

    def __init__(self, root: Path, pdf: bool = False) -> None:
        self.root, self.pdf = root, pdf
        self.blocks: list[str] = []
        self.claims: list[tuple[str, str, str]] = []
        self.findings: list[tuple[str, str, str]] = []

    @contextlib.contextmanager
    def figure(self, name: str, width: float, height: float, dpi: int = 130) -> Iterator[Figure]:
        """A figure to draw on, saved as figures/NAME.png, and as PDF on request."""
        with picture(self.root / "figures" / f"{name}.png", width, height, dpi, self.pdf) as figure:
            yield figure
        self.blocks.append(f"![{name.replace('_', ' ')}](figures/{name}.png)")

    def table(self, name: str, header: Sequence[str], rows: Sequence[Sequence[object]]) -> None:
        """A table, saved under tables/ as Markdown, CSV and LaTeX."""
        cells = [[str(cell) for cell in row] for row in (header, *rows)]
        text = io.StringIO()
        csv.writer(text, lineterminator="\n").writerows(cells)
        for suffix, content in (
            ("md", markdown(cells)),
            ("csv", text.getvalue()),
            ("tex", latex(cells)),
        ):
            write_atomically(self.root / "tables" / f"{name}.{suffix}", content)
        links = ", ".join(f"[{kind}](tables/{name}.{kind})" for kind in ("csv", "tex"))
        self.blocks.append(f"{markdown(cells)}\nAlso as {links}.")

    def text(self, paragraph: str) -> None:
        """A paragraph."""
        self.blocks.append(" ".join(paragraph.split()))

    def claim(self, claim: str, holds: bool, evidence: str) -> None:
        """One of the paper's claims, and what the records say of it."""
        self.claims.append((claim, "yes" if holds else "**no**", evidence))

    def finding(self, statement: str, holds: bool, evidence: str) -> None:
        """A comparison that the paper does not make."""
        self.findings.append((statement, "yes" if holds else "**no**", evidence))

    def render(self) -> str:
        """The section's body."""
        blocks = list(self.blocks)
        for title, header, rows in (
            ("The paper's claims", ("Claim", "Borne out", "Our numbers"), self.claims),
            ("Our own comparisons", ("Statement", "Holds", "Our numbers"), self.findings),
        ):
            blocks += [f"### {title}", markdown([header, *rows])] if rows else []
        return "\n\n".join(block.strip() for block in blocks)


def markdown(cells: Sequence[Sequence[str]]) -> str:
    """A Markdown table whose first row is the header."""
    rows = [" | ".join(re.sub(r"[|<]", r"\\\g<0>", cell) for cell in row) for row in cells]
    rows.insert(1, " | ".join("---" for _ in cells[0]))
    return "".join(f"| {row} |\n" for row in rows)


def latex(cells: Sequence[Sequence[str]]) -> str:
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
