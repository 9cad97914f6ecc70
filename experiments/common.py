"""Runs and names that several figures share."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fmca.plots.style import COLOURS
from fmca.runs.record import Record
from fmca.runs.sweep import Run

Records = dict[Any, Record]

DISTRIBUTIONS = ("gauss", "check", "sw", "spiral")

SEEDS = (0, 1, 2)

PAPERS = "FMCA, the paper's recipe"
# Every R-Err on the page is this decoder's. At the paper's budget it is the paper's VGG-16.
DECODER = "decoder=piecewise"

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

UNDRAWN = "evaluation.states=[] evaluation.cdr_cells=[]"  # Of taxi trips: the score alone.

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


def seeded(run: Run, seed: int) -> Run:
    """The run under a seed."""
    other = Run(f"{run.name}_seed{seed}", f"{run.overrides} seed={seed}", run.laptop)
    return other if seed else run


def experiment(name: str, seed: int = 0) -> Run:
    """An experiment with its defaults."""
    return seeded(Run(name, f"experiment={name}"), seed)


def paper(name: str, seed: int = 0) -> Run:
    """An experiment with the paper's recipe. A distribution's seed draws that trial's sample."""
    fewer = " trainer.max_steps=20000 +runner.curve_rows=10000" * name.startswith("taxi")
    return seeded(Run(f"paper/{name}", f"experiment={name} budget=paper{fewer}"), seed)


def each_seed(records: Records, key: object) -> list[Record]:
    """The records whose keys are (``key``, a seed)."""
    return [records[key, seed] for seed in SEEDS if (key, seed) in records]


def values_of(records: Sequence[Record], metric: str) -> NDArray[np.float64]:
    """A metric of each record, or NaN where an earlier release did not record it."""
    return np.array([record.metrics.get(metric, np.nan) for record in records])


def shared(*trials: NDArray[np.float64]) -> list[NDArray[np.float64]]:
    """Each method's values on the samples that all of them have."""
    return [each[: min(map(len, trials))] for each in trials]


def sampled(label: str, distribution: str, trials: int, **dataset: float) -> Run:
    """A method on samples of 10,000 rows."""
    name, overrides = METHODS[label]
    suffix = "".join(f"_{key}{value}" for key, value in dataset.items())
    settings = "".join(f" dataset.{key}={value}" for key, value in dataset.items())
    overrides = f"experiment={distribution} {overrides} trials={trials}{settings}"
    return Run(f"{name}/{distribution}{suffix}", overrides)


def on_grid(method: str, cells: int, seed: int) -> Run:
    """A baseline on the taxi trips. Only those on the paper's 1,000 cells are drawn."""
    drawn = " evaluation.states=[6]" if cells == 1000 else f" {UNDRAWN}"
    overrides = f"experiment=taxi method={method} method.cells={cells}{drawn}"
    return seeded(Run(f"taxi_{method}/cells{cells}", overrides), seed)


def line(label: str) -> dict[str, Any]:
    """A method's colour; its other forms are dashed."""
    method, _, form = label.partition(", ")
    colour = COLOURS.get(label, COLOURS[method])
    return {"color": colour, "linestyle": "--" if form else "-", "label": label}
