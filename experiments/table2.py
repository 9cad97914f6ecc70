"""Table 2: generalisation against specificity."""

import itertools
import math
from collections import defaultdict
from collections.abc import Callable

from experiments.common import (
    CIFAR_NOTE,
    IMAGE_SETS,
    VARIANTS,
    Records,
    experiment,
    long,
    over_seeds,
)
from experiments.page import Page
from fmca.runs.record import Record
from fmca.runs.sweep import Run

Metrics = dict[tuple[str, str], dict[str, float]]

TITLE = "Table 2: image codes"
RUNS: dict[object, Run] = {
    (data, variant): experiment(f"{data}_{variant}") for data in IMAGE_SETS for variant in VARIANTS
}
REPEATED = (("mnist", "c"), ("cifar10", "c"))
RUNS |= {(data, variant, 1): experiment(f"{data}_{variant}", seed=1) for data, variant in REPEATED}
LONG = (("cifar10", "pt"), ("cifar10", "fc"), ("cifar10", "c"), ("cifar100", "c"))
RUNS |= {(data, variant, "long"): long(f"{data}_{variant}") for data, variant in LONG}
# These controls need no training, so they are runs of their own. The others are in the records.
RUNS |= {
    (data, variant, "controls"): Run(
        f"controls/{data}_{variant}", f"experiment={data}_{variant} method=controls"
    )
    for data in IMAGE_SETS
    for variant in ("ae", "pt", "c")
    if data == "mnist" or variant != "pt"
}

METRICS = {"accuracy": ".3f", "s_a": ".4f", "s_t": ".4f", "r_err": ".4f", "tsd": ".1f"}
CONTROLS = {
    "accuracy": "untrained_accuracy",
    "s_a": "untrained_s_a",
    "s_t": "untrained_s_t",
    "r_err": "mean_image_r_err",
    "pairing": "untrained_pairing",
}
PAPER = {  # The paper's Table 2, in the order of METRICS.
    ("mnist", "ae"): (0.983, 0.998, 0.360, 0.0006, None),
    ("mnist", "pt"): (0.987, 0.851, 0.004, 0.073, 23.91),
    ("mnist", "fc"): (0.208, 1.0, 1.0, 0.002, 211.15),
    ("mnist", "m"): (0.955, 0.960, 0.0039, 0.006, 297.56),
    ("mnist", "c"): (0.990, 0.0007, 0.0001, 0.04, 12.67),
    ("cifar10", "ae"): (0.479, 0.993, 0.004, 0.005, None),
    ("cifar10", "pt"): (0.876, 0.954, 0.006, 0.038, 18.72),
    ("cifar10", "fc"): (0.139, 1.0, 1.0, 0.009, 213.56),
    ("cifar10", "m"): (0.351, 0.990, 0.368, 0.019, 299.38),
    ("cifar10", "c"): (0.902, 0.007, 0.0001, 0.058, 25.68),
    ("cifar100", "ae"): (0.228, 0.995, 0.117, 0.005, None),
    ("cifar100", "pt"): (0.675, 0.934, 0.003, 0.038, 18.11),
    ("cifar100", "fc"): (0.093, 1.0, 0.986, 0.008, 208.63),
    ("cifar100", "m"): (0.142, 0.961, 0.006, 0.018, 299.27),
    ("cifar100", "c"): (0.752, 0.034, 0.0001, 0.052, 35.10),
}


def draw(records: Records, page: Page) -> None:
    """Every row beside the paper's and beside their controls, and the paper's orderings."""
    metrics: Metrics = {}
    for data, variant in PAPER:
        controls = records.get((data, variant, "controls"))
        known = (controls.metrics if controls else {}) | records[data, variant].metrics
        metrics[data, variant] = defaultdict(lambda: math.nan, known)
    rows = []
    for key in PAPER:
        rows.append(_row(key, records[key], metrics[key], records[key].config["budget"]["name"]))
        if longer := records.get((*key, "long")):
            rows.append(_row(key, longer, defaultdict(lambda: math.nan, longer.metrics), "long"))
    page.text(f"""Ours, with the paper's in brackets; [the metrics](../docs/reproducing.md#metrics)
        are defined in the manual. Each "untrained" column is the metric before it for the same
        network with no training, and "mean image" is the R-Err of ignoring the codes. Whitening
        alone can single out every image, so a high S-A or S-T does not show that anything was
        learned. What FMCA-FC does learn is the pairing: finding each image's own noise. TSD
        depends on ε and on the outputs' scale, so ours and the paper's are not comparable. The rows
        come from several processors, so their minutes compare only roughly. The float32 runs are
        from those without bfloat16. The long FMCA-C on CIFAR-100, and its untrained control,
        average f over each image and its mirror image; no other row of ours does.
        {CIFAR_NOTE}""")
    page.table(
        "table2_codes",
        [
            *("data", "method", "accuracy", "untrained accuracy", "S-A", "untrained S-A"),
            *("S-T", "untrained S-T", "R-Err", "mean image", "pairing", "untrained pairing"),
            *("TSD", "ε", "budget", "minutes", "precision"),
        ],
        rows,
    )
    repeats = (
        f"{IMAGE_SETS[d]} {VARIANTS[v]} "
        f"{over_seeds([records[d, v], records[d, v, 1]], 'accuracy'):.4f}"
        for d, v in REPEATED
    )
    page.text(f"Mean ± standard deviation of the accuracy over two seeds: {', '.join(repeats)}.")
    _claims(metrics, page)
    _findings(metrics, page)


def _row(key: tuple[str, str], record: Record, metrics: dict[str, float], budget: str) -> list[str]:
    def number(name: str, form: str) -> str:
        return "–" if math.isnan(metrics[name]) else f"{metrics[name]:{form}}"

    cells = {
        name: "–" if paper is None else f"{number(name, form)} ({paper:g})"
        for (name, form), paper in zip(METRICS.items(), PAPER[key], strict=True)
    } | {"pairing": number("pairing", ".4f")}
    pairs = ((cells[name], number(c, METRICS.get(name, ".4f"))) for name, c in CONTROLS.items())
    return [
        IMAGE_SETS[key[0]],
        VARIANTS[key[1]],
        *itertools.chain(*pairs),
        cells["tsd"],
        f"{record.config['epsilon']:g}",
        budget,
        f"{record.provenance['seconds'] / 60:.1f}",
        "bfloat16" if "bf16" in record.provenance["precision"] else "float32",
    ]


def _claims(metrics: Metrics, page: Page) -> None:
    """Each must hold on all three data sets."""
    places: list[tuple[str, str, Callable[[list[str]], bool]]] = [
        ("C, then PT, lead in accuracy", "accuracy", lambda order: order[:2] == ["c", "pt"]),
        ("M, then FC, are last in accuracy", "accuracy", lambda order: order[3:] == ["m", "fc"]),
        ("FC leads in S-A", "s_a", lambda order: order[0] == "fc"),
        ("FC leads in S-T", "s_t", lambda order: order[0] == "fc"),
        ("AE is second in S-A", "s_a", lambda order: order[1] == "ae"),
        ("C is last in S-A", "s_a", lambda order: order[-1] == "c"),
        ("AE leads in R-Err", "r_err", lambda order: order[0] == "ae"),
        ("FC is second in R-Err", "r_err", lambda order: order[1] == "fc"),
        ("M has a lower R-Err than PT", "r_err", lambda o: o.index("m") < o.index("pt")),
    ]
    for claim, name, test in places:
        sign = 1 if name == "r_err" else -1
        orders = {
            data: sorted(VARIANTS, key=lambda v: sign * metrics[data, v][name])
            for data in IMAGE_SETS
        }
        evidence = "; ".join(
            f"{IMAGE_SETS[data]}: {', '.join(order).upper()}" for data, order in orders.items()
        )
        page.claim(claim, all(map(test, orders.values())), f"best first, {evidence}")
    for claim, variant, name in (
        ("FC's S-T is near 1 (0.95)", "fc", "s_t"),
        ("M's codes are specific (S-A 0.95)", "m", "s_a"),
    ):
        values = [metrics[data, variant][name] for data in IMAGE_SETS]
        page.claim(claim, min(values) >= 0.95, ", ".join(f"{value:.3f}" for value in values))


def _findings(metrics: Metrics, page: Page) -> None:
    for statement, variant, name in (
        *((f"Training raises {VARIANTS[v]}'s accuracy", v, "accuracy") for v in ("c", "pt", "m")),
        ("Training raises FMCA-FC's S-T", "fc", "s_t"),
        ("Training raises FMCA-FC's pairing", "fc", "pairing"),
    ):
        pairs = [
            (metrics[data, variant][CONTROLS[name]], metrics[data, variant][name])
            for data in IMAGE_SETS
        ]
        evidence = "; ".join(f"from {before:.3f} to {after:.3f}" for before, after in pairs)
        page.finding(statement, all(after > before for before, after in pairs), evidence)
