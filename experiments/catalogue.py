"""Finding the figure modules, and drawing results/ from them."""

import os
import pkgutil
import re
import shlex
from collections.abc import Sequence
from importlib import import_module
from pathlib import Path
from types import ModuleType
from urllib.parse import quote

import experiments
from experiments.page import Page, claims_in
from experiments.results import Results
from fmca.console.text_tables import link_to_heading, markdown
from fmca.errors import InputError
from fmca.runs.record import Record
from fmca.runs.sweep import Run
from fmca.storage.files import write_atomically

MANUAL = Path(__file__).resolve().parents[1] / "docs"
INTRODUCTION = """# Results

This page says which of the paper's claims our runs bear out. `make figures` generates it from the
records in runs/. Numbers are ours unless marked as the paper's, and nothing was run on a GPU. The
manual has [the terms](../docs/method.md), [the commands](../docs/reproducing.md), and
[where we depart from the paper](../docs/differences.md).

"FMCA" is the paper's algorithm: two networks trained on one cost. Unless a row says "the paper's
recipe", they are our own small networks, with our optimiser. "Our estimator" is `fmca.FMCA`, which
is not in the paper. A figure such as 0.5 ± 0.1 is a mean and a standard deviation over seeds.
"""
VERDICTS = """Verdicts

- **Yes** or **no**: the numbers lie on that side by more than two standard errors.
- **Tie**: they are within two standard errors of each other, or of the threshold.
- **Not tested at this budget**: we have too few runs or trips to tell, or the paper's networks are
  beyond a laptop. If our own networks contradict the claim, the verdict says so.

Where the paper gives words and no number, the threshold is ours, and is marked so. Where we ran
both our networks and the paper's recipe at a smaller width, a claim gets the better verdict, with
the other in brackets. Methods that share their samples are compared sample by sample, so a small
but steady lead can count. The [short names](#short-names) are explained below the table.

{table}
### Short names

| Name | Meaning |
| --- | --- |
| Basis, eigenvalue, spectrum | The bases are the most correlated pairs of functions of the two \
signals. A pair's eigenvalue λ is its squared correlation, and the spectrum lists them all. |
| CDR | The cross density ratio: how alike two samples are in what they say of the other signal |
| TSD | The total statistical dependence, which sums the spectrum into one number |
| ε | The small ridge that the cost adds to its matrices |
| GAUSS, CHECK, SW, SPIRAL | A normal pair with correlation ρ, a checkerboard, a sine wave and a \
spiral, which Figure 10 draws |
| KICA, HSIC, ACE, MINE | Rival measures of dependence: two by kernels, one by alternating \
conditional expectations, and a neural estimate of mutual information |
| SSC, NMF, Nyström | Rivals that count on a grid: spectral state compression, nonnegative matrix \
factorisation, and the spectrum of the grid's own table |
| FMCA-SOFT | FMCA whose outputs are the probabilities of states |
| C, PT, M, FC | FMCA on an image and its class, on two patches of an image, on an image and \
itself, and on an image and fixed noise (a factorial code) |
| AE, PCA | An autoencoder, and principal components |
| S-A, S-T | Specificity: how well a code singles out its image, on average and for the 1,000 \
worst images |
| R-Err | The squared error of the images that a decoder rebuilds from their codes |
"""


def modules(only: Sequence[str] = ()) -> dict[str, ModuleType]:
    """The figures and tables by name, in the paper's order: all, or those named."""
    found = [module.name for module in pkgutil.iter_modules(experiments.__path__)]
    names = [name for name in found if name.startswith(("figure", "table"))]
    names.sort(key=lambda name: (name[0], int(re.sub(r"\D", "", name) or 999), name))
    if unknown := set(only) - set(names):
        raise InputError(f"there is no {min(unknown)}. Choose from: {', '.join(names)}.")
    return {name: import_module(f"experiments.{name}") for name in names if name in (only or names)}


def runs_of(chosen: dict[str, ModuleType]) -> list[Run]:
    """Every run that they need, once."""
    return list(dict.fromkeys(run for module in chosen.values() for run in module.RUNS.values()))


def draw(results: Results, chosen: dict[str, ModuleType], pdf: bool) -> list[Run]:
    """Draw all that have their records, renew their sections, and return the missing runs."""
    path = results.root / "README.md"
    old = path.read_text(encoding="utf-8").split("\n## ")[1:] if path.exists() else []
    sections = {section.partition("\n")[0]: section for section in old}
    missing: list[Run] = []
    for name, module in chosen.items():
        found = {key: results.record(run) for key, run in module.RUNS.items()}
        records = {key: record for key, record in found.items() if record}
        lacking = [module.RUNS[key] for key in found if key not in records]
        missing += lacking
        if lacking:
            body = f"Not drawn: `{command(results, [name])}` makes its {len(lacking)} missing runs."
        else:
            page = Page(results.root, pdf)
            module.draw(records, page)
            body = f"{_cost(results, name, list(records.values()))}\n\n{page.render()}"
            print(f"drew {name}")
        sections[module.TITLE] = f"{module.TITLE}\n\n{body}\n"
    titles = [module.TITLE for module in modules().values() if module.TITLE in sections]
    shown = {title: sections[title] for title in titles}
    text = "\n## ".join([INTRODUCTION, *_verdicts(shown), *shown.values()])
    write_atomically(path, _linked_to_manual(text, results.root))
    return list(dict.fromkeys(missing))


def default_folder(budget: str) -> Path:
    """Where the results of a budget go, unless the user says otherwise."""
    return Path("results") if budget == "laptop" else Path("outputs", budget)


def command(results: Results, names: Sequence[str], target: str = "reproduce") -> str:
    """The make command for these figures, at this budget and in this folder."""
    words = ["make", target]
    if names:
        words.append(f"ONLY={','.join(names)}")
    if results.budget != "laptop":
        words.append(f"BUDGET={results.budget}")
    if results.root.resolve() != default_folder(results.budget).resolve():
        words.append(f"RESULTS={results.root}")
    return shlex.join(words)


def _linked_to_manual(text: str, root: Path) -> str:
    """The page with its links to docs/ as seen from ``root``."""
    try:
        manual = Path(os.path.relpath(MANUAL, root.resolve())).as_posix()
    except ValueError:  # On Windows, no relative path leads to another drive.
        manual = MANUAL.as_posix()
    return text.replace("](../docs/", f"]({quote(manual)}/")


def _verdicts(sections: dict[str, str]) -> list[str]:
    """The claims of all sections, those that were not drawn this time included, if any."""
    rows = [("Where", "The paper's claim", "Verdict")]
    for title, section in sections.items():
        link = link_to_heading(title.partition(":")[0], title)
        rows += [(link, claim, verdict) for claim, verdict in claims_in(section)]
    return [VERDICTS.format(table=markdown(rows))] if rows[1:] else []


def _cost(results: Results, name: str, records: list[Record]) -> str:
    if not records:
        return f"`{command(results, [name], 'figures')}`: needs no runs."
    budgets = " and ".join(sorted({record.config["budget"]["name"] for record in records}))
    minutes = sum(record.provenance["seconds"] for record in records) / 60
    machines = " and ".join(sorted({record.provenance["processor"] for record in records}))
    threads = " or ".join(sorted({str(record.provenance["threads"]) for record in records}))
    return (
        f"`{command(results, [name])}`: {len(records)} runs at budget {budgets}. Together they "
        f"took {minutes:.1f} minutes on {machines} (threads for each run: {threads}), some "
        "of them beside other jobs."
    )
