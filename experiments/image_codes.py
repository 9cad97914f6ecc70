"""The runs of Table 2, which Figures 8 and 9 share."""

from typing import NamedTuple

from experiments.common import DECODER, IMAGE_SETS, SEEDS, seeded
from fmca.runs.sweep import Run


class Row(NamedTuple):
    """A kind of code on a data set, from the laptop's recipe or from the long one."""

    data: str
    code: str
    long: bool = False


CODES = {
    "pca": "PCA",
    "ae": "AE",
    "pt": "FMCA-PT",
    "fc": "FMCA-FC",
    "m": "FMCA-M",
    "c": "FMCA-C",
    "ce": "cross-entropy",
}
# The rivals that borrow an experiment: its code, and their method.
RIVALS = {"pca": ("ae", "pca"), "ce": ("c", "cross_entropy")}

LONG = (Row("cifar10", "pt", True), Row("cifar10", "c", True), Row("cifar100", "c", True))
ROWS = [
    Row(data, code, long)
    for data in IMAGE_SETS
    for code in CODES
    for long in (False, True)
    if not long or Row(data, code, long) in LONG
]
FRESH_SEED = 1  # The long recipes were chosen under seed 0, with the test images in view.
SNAPSHOTS = "+runner.snapshots=[0.02,0.08,0.25,0.55,1]"  # For the figure on compute.


def runs_of(row: Row) -> list[Run]:
    """A run for each of the row's seeds. Only the laptop's rows of CIFAR-10 have several."""
    name = f"{row.data}_{row.code}"
    if row.long:
        overrides = f"experiment=long/{name} {DECODER}" + f" {SNAPSHOTS}" * (row.code == "pt")
        return [seeded(Run(f"long/{name}", overrides), FRESH_SEED)]
    code, method = RIVALS.get(row.code, (row.code, ""))
    overrides = f"experiment={row.data}_{code}" + f" method={method}" * bool(method)
    seeds = SEEDS if row.data == "cifar10" else (0,)
    return [seeded(Run(name, overrides, DECODER), seed) for seed in seeds]
