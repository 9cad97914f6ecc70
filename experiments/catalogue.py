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
from experiments.overview import opening
from experiments.page import Page
from experiments.results import Results
from fmca.errors import InputError
from fmca.runs.record import Record
from fmca.runs.sweep import Run
from fmca.storage.files import write_atomically

MANUAL = Path(__file__).resolve().parents[1] / "docs"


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
    text = "\n## ".join([*opening(results, shown), *shown.values()])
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
