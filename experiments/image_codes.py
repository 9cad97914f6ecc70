"""The runs of Table 2, which Figures 8 and 9 share."""

from typing import NamedTuple

from experiments.common import DECODER, SEEDS, seeded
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

# The seeds of each row that has been run with the common decoder.
DECODED: dict[Row, tuple[int, ...]] = {
    **{Row(data, code): (0,) for data in ("mnist", "cifar100") for code in ("pca", "ae")},
    **{Row("cifar10", code): SEEDS for code in CODES if code != "ce"},
    Row("cifar10", "ce"): (0, 1),
}
# These have one run with the budget's small decoder, whose R-Err the page does not show.
UNDECODED = [
    *(Row(data, code) for data in ("mnist", "cifar100") for code in ("pt", "fc", "m", "c")),
    Row("cifar10", "pt", long=True),
    Row("cifar10", "c", long=True),
    Row("cifar100", "c", long=True),
]


def runs_of(row: Row) -> list[Run]:
    """A run for each of the row's seeds."""
    prefix = f"{'long/' * row.long}{row.data}"
    code, method = RIVALS.get(row.code, (row.code, ""))
    overrides = f"experiment={prefix}_{code}" + f" method={method}" * bool(method)
    run = Run(f"{prefix}_{row.code}", overrides, DECODER * (row in DECODED))
    return [seeded(run, seed) for seed in DECODED.get(row, (0,))]
