"""Runs and names that several figures share."""

from collections.abc import Sequence
from typing import Any

from fmca.evaluation.seeds import Spread
from fmca.plots.style import COLOURS
from fmca.runs.comparison import compare
from fmca.runs.members import Member
from fmca.runs.record import Record
from fmca.runs.sweep import Run

Records = dict[Any, Record]

DISTRIBUTIONS = ("gauss", "check", "sw", "spiral")

# Label: (a name for folders, overrides).
METHODS = {
    "FMCA": ("networks", "method=trials"),
    "untrained": ("untrained", "method=trials +runner.trained=false"),
    "our estimator": ("estimator", "method=estimator"),
    "KICA": ("kica", "method=kica"),
    "KICA, tuned": ("kica_tuned", "method=kica method.size=null"),
    "KICA, best setting": ("kica_best", "method=kica method.size=0.05 method.eps=3"),
    "HSIC": ("hsic", "method=hsic"),
    "HSIC, tuned": ("hsic_tuned", "method=hsic method.size=null"),
    "HSIC, best setting": ("hsic_best", "method=hsic method.size=0.05 method.eps=10"),
    "ACE": ("ace", "method=ace"),
    "ACE, best setting": ("ace_best", "method=ace method.window=101"),
    "Nyström": ("nystrom", "method=nystrom"),
    "MINE": ("mine", "method=mine"),
}

# The recipe of method=trials, for a single run that keeps its curves and its bases.
SMALL_SAMPLE = (
    "network.width=128 network.activation=relu optimizer.matrix_lr=0.05 components=24 "
    "batch_size=512 trainer.max_steps=600"
)

IMAGE_SETS = {"mnist": "MNIST", "cifar10": "CIFAR-10", "cifar100": "CIFAR-100"}
VARIANTS = {"ae": "AE", "pt": "FMCA-PT", "fc": "FMCA-FC", "m": "FMCA-M", "c": "FMCA-C"}
CIFAR_NOTE = (
    "CIFAR is by Krizhevsky, Nair and Hinton. "
    "The committed CIFAR records were made on copies re-encoded as JPEG at quality 95 (mean "
    "squared error 1e-4 on a scale of 0 to 1), in the official split."
)
TAXI_NOTE = (
    "The committed records use 1.6 million yellow-cab trips of the NYC Taxi and Limousine "
    "Commission: about one in a thousand from 2009 to June 2016, and those of 1 December 2015. "
    "They are not the paper's 10⁷ trips of 2016."
)


def experiment(name: str, seed: int = 0) -> Run:
    """An experiment with its defaults."""
    return (
        Run(f"{name}_seed{seed}", f"experiment={name} seed={seed}")
        if seed
        else Run(name, f"experiment={name}")
    )


def over_seeds(records: Sequence[Record], metric: str) -> Spread:
    """A metric of runs that differ in their seed alone, as a sweep's summary has it."""
    (setting,) = compare([Member(record.folder, None, record) for record in records]).settings
    return Spread.of(setting.each(metric))


def long(name: str) -> Run:
    """An experiment's long recipe."""
    return Run(f"long/{name}", f"experiment=long/{name}")


def sampled(label: str, distribution: str, trials: int, **dataset: float) -> Run:
    """A method on samples of 10,000 rows."""
    name, overrides = METHODS[label]
    suffix = "".join(f"_{key}{value}" for key, value in dataset.items())
    settings = "".join(f" dataset.{key}={value}" for key, value in dataset.items())
    return Run(
        f"{name}/{distribution}{suffix}",
        f"experiment={distribution} {overrides} trials={trials}{settings}",
    )


def on_grid(method: str, cells: int) -> Run:
    """A baseline on the taxi trips. Only Figure 7's curves need the CDR, and Figure 6 the maps."""
    drawn = "" if cells == 1000 else " evaluation.states=[] evaluation.cdr_cells=[]"
    return Run(
        f"taxi_{method}/cells{cells}",
        f"experiment=taxi method={method} method.cells={cells}{drawn}",
    )


def line(label: str) -> dict[str, Any]:
    """A method's colour; its tuned forms are dashed."""
    method, _, tuning = label.partition(", ")
    return {"color": COLOURS[method], "linestyle": "--" if tuning else "-", "label": label}
