"""Beyond the paper's tables: whether its own recipe learns on images."""

import numpy as np

from experiments.common import VARIANTS, Records
from experiments.page import Page
from fmca.runs.record import Record
from fmca.runs.sweep import Run

TITLE = "The paper's recipe on images"
# The paper's classifier and decoder would take far longer than the training that they measure.
PROBES = (
    "budget.classifier.network.width=512 budget.classifier.network.depth=1 "
    "budget.classifier.lr=3e-3 budget.classifier.steps=500 budget.decoder.steps=1"
)
STEPS = {"m": 150, "pt": 150, "c": 250, "fc": 250}
RUNS = {
    variant: Run(
        f"recipe/digits_{variant}",
        f"experiment=digits_{variant} budget=paper trainer.max_steps={steps} {PROBES}",
    )
    for variant, steps in STEPS.items()
}
ALIVE = 0.01  # An eigenvalue that counts towards the rank.


def draw(records: Records, page: Page) -> None:
    """Each variant's cost, rank and metric, before and after."""
    page.text(f"""These runs have the paper's ResNet-18, sigmoid outputs, Adam, batch and ε. They
        use scikit-learn's 1,797 digits of 8×8 pixels, as one step on CIFAR takes a core about 20
        seconds. The rank is the number of eigenvalues above {ALIVE}, of at most 128, or 10 for
        FMCA-C: a collapse would bring it down to 1. The classifier is the laptop's. So short a run
        shows that the recipe starts to learn, and not where it ends: FMCA-M and FMCA-PT have
        gained only a few of their dimensions.""")
    page.table(
        "table_recipe",
        [
            *("method", "steps", "first cost", "last cost", "rank"),
            *("metric", "trained", "untrained", "minutes"),
        ],
        [_row(variant, record) for variant, record in records.items()],
    )


def _row(variant: str, record: Record) -> list[object]:
    metric, costs = "pairing" if variant == "fc" else "accuracy", record.array("costs")
    return [
        VARIANTS[variant],
        record.config["trainer"]["max_steps"],
        *(f"{cost:.1f}" for cost in (costs[0], costs[-1])),
        int((np.array(record.spectrum) > ALIVE).sum()),
        metric,
        *(f"{record.metrics[name]:.3f}" for name in (metric, f"untrained_{metric}")),
        f"{record.provenance['seconds'] / 60:.1f}",
    ]
