"""One section of results/README.md, with the figures and tables that it shows."""

import contextlib
from collections.abc import Iterator, Sequence
from pathlib import Path

from matplotlib.figure import Figure

from experiments.verdicts import SIGNS, Verdict, every_run
from fmca.console.text_tables import comma_separated, latex, markdown
from fmca.plots.style import picture
from fmca.storage.files import write_atomically

CLAIMS = "### The paper's claims"
RECIPES = "The paper's recipe", "Ours"


class Page:
    """Collects Markdown, and writes the files that it refers to."""

    def __init__(self, root: Path, pdf: bool = False) -> None:
        self.root, self.pdf = root, pdf
        self.blocks: list[str] = []
        self.claims: list[list[str]] = []
        self.findings: list[list[str]] = []

    @contextlib.contextmanager
    def figure(self, name: str, width: float, height: float, dpi: int = 130) -> Iterator[Figure]:
        """A figure to draw on, saved as figures/NAME.png, and as PDF on request."""
        with picture(self.root / "figures" / f"{name}.png", width, height, dpi, self.pdf) as figure:
            yield figure
        self.blocks.append(f"![{name.replace('_', ' ')}](figures/{name}.png)")

    def table(self, name: str, header: Sequence[str], rows: Sequence[Sequence[object]]) -> None:
        """A table, saved under tables/ as Markdown, CSV and LaTeX."""
        cells = [[str(cell) for cell in row] for row in (header, *rows)]
        for suffix, content in (
            ("md", markdown(cells)),
            ("csv", comma_separated(cells)),
            ("tex", latex(cells)),
        ):
            write_atomically(self.root / "tables" / f"{name}.{suffix}", content)
        links = ", ".join(f"[{kind}](tables/{name}.{kind})" for kind in ("csv", "tex"))
        self.blocks.append(f"{markdown(cells)}\nAlso as {links}.")

    def text(self, paragraph: str) -> None:
        """A paragraph."""
        self.blocks.append(" ".join(paragraph.split()))

    def claim(
        self,
        claim: str,
        verdict: Verdict,
        evidence: str,
        threshold: str = "",
        remark: str = "",
        paper: Verdict = Verdict.NOT_RUN,
    ) -> None:
        """One of the paper's claims, with the verdict of our recipe and that of the ``paper``'s.

        A ``threshold`` is the number that we have put on the paper's words, and is marked as ours.
        A ``remark`` follows the evidence.
        """
        evidence += f" ({remark})" * bool(remark)
        self.claims.append([_marked(claim, threshold), _word(paper), _word(verdict), evidence])

    def finding(self, statement: str, verdict: Verdict, evidence: str, threshold: str = "") -> None:
        """A comparison that the paper does not make."""
        self.findings.append([_marked(statement, threshold), _word(verdict), evidence])

    def render(self) -> str:
        """The section's body."""
        blocks = list(self.blocks)
        for title, header, rows in (
            (CLAIMS, ["Claim", *RECIPES], self.claims),
            ("### Our own comparisons", ["Statement", "Verdict"], self.findings),
        ):
            blocks += [title, markdown([[*header, "Our numbers"], *rows])] * bool(rows)
        return "\n\n".join(block.strip() for block in blocks)


def claims_in(section: str) -> list[list[str]]:
    """Each claim of a rendered section, with the signs of its remarks, and its two verdicts."""
    table = section.partition(CLAIMS)[2].strip().partition("\n\n")[0]
    rows = (line.strip("| ").split(" | ") for line in table.splitlines()[2:])
    return [
        [" ".join([claim, *(sign for text, sign in SIGNS.items() if text in evidence)]), *verdicts]
        for claim, *verdicts, evidence in rows
    ]


def _marked(statement: str, threshold: str) -> str:
    return f"{statement} (our threshold: {threshold})" if threshold else statement


def _word(verdict: Verdict) -> str:
    if not isinstance(verdict, Verdict):  # A figure of the user's own may give True or False.
        verdict = every_run(verdict)
    return f"**{verdict}**" if verdict in (Verdict.HOLDS, Verdict.FAILS) else verdict
