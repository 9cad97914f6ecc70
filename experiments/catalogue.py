"""Finding the figure modules, and drawing results/ from them."""

import pkgutil
import re
from collections.abc import Sequence
from importlib import import_module
from types import ModuleType

import experiments
from experiments.page import Page, claims_in
from fmca.errors import InputError
from fmca.files import write_atomically
from fmca.runs.record import Record
from fmca.runs.sweep import Results, Run
from fmca.text_tables import link_to_heading, markdown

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
- **Not tested at this budget**: our own networks do not show it, and the paper's are beyond a
  laptop; or there are too few runs or trips to tell. The section gives our numbers all the same.

Where the paper gives words and no number, the threshold is ours, and is marked so.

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
            body = f"Not drawn: `make reproduce ONLY={name}` makes its {len(lacking)} missing runs."
        else:
            page = Page(results.root, pdf)
            module.draw(records, page)
            body = f"{_cost(name, list(records.values()))}\n\n{page.render()}"
            print(f"drew {name}")
        sections[module.TITLE] = f"{module.TITLE}\n\n{body}\n"
    titles = [module.TITLE for module in modules().values() if module.TITLE in sections]
    shown = {title: sections[title] for title in titles}
    write_atomically(path, "\n## ".join([INTRODUCTION, _verdicts(shown), *shown.values()]))
    return list(dict.fromkeys(missing))


def _verdicts(sections: dict[str, str]) -> str:
    """The claims of all sections, those that were not drawn this time included."""
    rows = [("Where", "The paper's claim", "Verdict")]
    for title, section in sections.items():
        link = link_to_heading(title.partition(":")[0], title)
        rows += [(link, claim, verdict) for claim, verdict in claims_in(section)]
    return VERDICTS + markdown(rows)


def _cost(name: str, records: list[Record]) -> str:
    if not records:
        return f"`make figures ONLY={name}`: needs no runs."
    budgets = " and ".join(sorted({record.config["budget"]["name"] for record in records}))
    minutes = sum(record.provenance["seconds"] for record in records) / 60
    machines = " and ".join(sorted({record.provenance["processor"] for record in records}))
    threads = " or ".join(sorted({str(record.provenance["threads"]) for record in records}))
    return (
        f"`make reproduce ONLY={name}`: {len(records)} runs at budget {budgets}. Together they "
        f"took {minutes:.1f} minutes on {machines} (threads for each run: {threads}), some "
        "of them beside other jobs."
    )
