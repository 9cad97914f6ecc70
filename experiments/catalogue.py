"""Finding the figure modules, and drawing results/ from them."""

import pkgutil
import re
from collections.abc import Sequence
from importlib import import_module
from types import ModuleType

import experiments
from experiments.page import Page
from fmca.errors import InputError
from fmca.files import write_atomically
from fmca.runs.record import Record
from fmca.runs.sweep import Results, Run

INTRODUCTION = """# Results

`make figures` generates this page from the records in runs/. Numbers are ours unless marked as the
paper's. Nothing here was run on a GPU. "FMCA" is the paper's algorithm, two networks trained on
one cost, and "our estimator" is `fmca.FMCA`, which is not in the paper. The manual has
[the terms](../docs/method.md), [the commands](../docs/reproducing.md), and
[where we depart from the paper](../docs/differences.md).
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
    write_atomically(path, "\n## ".join([INTRODUCTION, *(sections[title] for title in titles)]))
    return list(dict.fromkeys(missing))


def _cost(name: str, records: list[Record]) -> str:
    if not records:
        return f"`make figures ONLY={name}`: needs no runs."
    budgets = " and ".join(sorted({record.config["budget"]["name"] for record in records}))
    minutes = sum(record.provenance["seconds"] for record in records) / 60
    machines = " and ".join(sorted({record.provenance["processor"] for record in records}))
    threads = " or ".join(sorted({str(record.provenance["threads"]) for record in records}))
    return (
        f"`make reproduce ONLY={name}`: {len(records)} runs at budget {budgets}. Together they "
        f"took {minutes:.1f} minutes on {machines} (threads for each run: {threads})."
    )
