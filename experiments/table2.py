"""Table 2: generalisation against specificity."""

from experiments.common import CIFAR_NOTE, IMAGE_SETS, VARIANTS, Records, experiment
from experiments.page import Page
from fmca.runs.sweep import Run

TITLE = "Table 2: image codes"
RUNS: dict[object, Run] = {
    (data, variant): experiment(f"{data}_{variant}") for data in IMAGE_SETS for variant in VARIANTS
}
REPEATED = (("mnist", "c"), ("cifar10", "c"), ("cifar10", "pt"))
RUNS |= {(data, variant, 1): experiment(f"{data}_{variant}", seed=1) for data, variant in REPEATED}

METRICS = {"accuracy": ".3f", "s_a": ".4f", "s_t": ".4f", "r_err": ".4f", "tsd": ".1f"}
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
    """All 15 rows beside the paper's, and its orderings."""
    rows = []
    for (data, variant), printed in PAPER.items():
        record = records[data, variant]
        cells = [
            "–" if paper is None else f"{record.metrics[name]:{form}} ({paper:g})"
            for (name, form), paper in zip(METRICS.items(), printed, strict=True)
        ]
        untrained, minutes = record.metrics["untrained_accuracy"], record.provenance["seconds"] / 60
        rows.append(
            [
                IMAGE_SETS[data],
                VARIANTS[variant],
                cells[0],
                f"{untrained:.3f}",
                *cells[1:],
                f"{record.config['epsilon']:g}",
                record.config["budget"]["name"],
                f"{minutes:.1f}",
                "bfloat16" if "bf16" in record.provenance["precision"] else "float32",
            ]
        )
    page.text(f"""Ours, with the paper's in brackets. "Untrained" is the accuracy of the same
        classifier on the same network before training. TSD depends on ε and on the outputs'
        scale, so ours and the paper's are not comparable. The laptop's FMCA-M keeps only a part
        of its 128 dimensions, which is why its specificity is low. The float32 runs are from a
        processor without bfloat16. {CIFAR_NOTE}""")
    page.table(
        "table2_codes",
        [
            "data",
            "method",
            "accuracy",
            "untrained",
            "S-A",
            "S-T",
            "R-Err",
            "TSD",
            "ε",
            "budget",
            "minutes",
            "precision",
        ],
        rows,
    )
    repeats = (
        f"{IMAGE_SETS[d]} {VARIANTS[v]} {records[d, v, 1].metrics['accuracy']:.3f}"
        for d, v in REPEATED
    )
    page.text(f"Accuracy with another seed: {', '.join(repeats)}.")

    for claim, metric, leaders, sign in (
        ("C, then PT, lead in accuracy", "accuracy", ["c", "pt"], -1),
        ("FC leads in specificity (S-T)", "s_t", ["fc"], -1),
        ("AE leads in R-Err", "r_err", ["ae"], 1),
        ("FC is second in R-Err", "r_err", ["ae", "fc"], 1),
    ):
        orders = {
            data: sorted(VARIANTS, key=lambda v: sign * records[data, v].metrics[metric])
            for data in IMAGE_SETS
        }
        holds = all(order[: len(leaders)] == leaders for order in orders.values())
        evidence = "; ".join(
            f"{IMAGE_SETS[data]}: {', '.join(order).upper()}" for data, order in orders.items()
        )
        page.claim(claim, holds, f"best first, {evidence}")
