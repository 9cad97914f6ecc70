"""The paper's claim on ε, which it gives no figure for."""

import numpy as np

from experiments.common import CIFAR_NOTE, VARIANTS, Records
from experiments.page import Page
from experiments.table2 import TEST_IMAGES
from experiments.verdicts import Measured, above, of_stand_in, together
from fmca.plots.style import BLUE, ORANGE, plain_log_axis
from fmca.runs.record import Record
from fmca.runs.sweep import Run

TITLE = "The choice of ε"
EPSILONS, BEST = (0.001, 0.01, 0.1, 1.0), 0.1
SHORT = (
    "network.width=32 network.hidden=512 network.head=sigmoid batch_size=256 "
    "trainer.max_steps=250 dataset.limit=10000 budget.decoder.steps=1 budget.classifier.steps=300"
)
PATCHES = {"pt": " reference.views=2 reference.augment.size=0.5", "c": ""}
STYLES = {"pt": BLUE, "c": ORANGE}
RUNS = {
    (variant, eps): Run(
        f"epsilon/{variant}_{eps}",
        f"experiment=cifar10_{variant} epsilon={eps}",
        SHORT + PATCHES[variant],
    )
    for variant in STYLES
    for eps in EPSILONS
}
RANK_FLOOR = 0.01
PANELS = {"accuracy": "test accuracy", "s_a": "specificity (S-A)", "rank": "rank"}


def draw(records: Records, page: Page) -> None:
    """Accuracy, specificity and rank against ε."""
    found = {key: _measures(record) for key, record in records.items()}
    with page.figure("figure_epsilon", 11, 3.3) as figure:
        for axes, (name, label) in zip(figure.subplots(1, 3), PANELS.items(), strict=True):
            for variant, colour in STYLES.items():
                values = [found[variant, eps][name] for eps in EPSILONS]
                axes.plot(EPSILONS, values, "o-", color=colour, label=VARIANTS[variant])
            if (control := found["pt", BEST].get(f"untrained_{name}")) is not None:
                axes.axhline(control, color="grey", linestyle=":", label="FMCA-PT, untrained")
            axes.set(xscale="log", xlabel="ε", ylabel=label)
            plain_log_axis(axes.xaxis)
        figure.axes[1].legend(loc="center right")
    record = records["pt", BEST]
    page.text(f"""One run for each point, of {record.config["trainer"]["max_steps"]:,} steps on
        {record.provenance["rows"]:,} CIFAR-10 images. The outputs are sigmoids, as the paper's are,
        since ε has a meaning only beside the outputs' scale. The rank is the number of eigenvalues
        above {RANK_FLOOR} at the run's ε, of 128. FMCA-C's cannot exceed its 10 classes.
        The verdicts allow for the error of counting the test images, and not for that of the seed.
        {CIFAR_NOTE}""")
    page.table(
        "figure_epsilon",
        ["method", "ε", "accuracy", "untrained accuracy", "S-A", "S-T", "rank"],
        [
            [
                VARIANTS[variant],
                f"{eps:g}",
                *(f"{row[name]:.3f}" for name in ("accuracy", "untrained_accuracy", "s_a", "s_t")),
                row["rank"],
            ]
            for (variant, eps), row in found.items()
        ],
    )
    for variant in STYLES:
        accuracies = {eps: found[variant, eps]["accuracy"] for eps in EPSILONS}
        measured = {
            eps: Measured(share, (share * (1 - share) / TEST_IMAGES) ** 0.5)
            for eps, share in accuracies.items()
        }
        best = measured.pop(BEST)
        page.claim(
            f"ε = {BEST} generalises best, for {VARIANTS[variant]}",
            of_stand_in(together(above(best, other) for other in measured.values())),
            ", ".join(f"{accuracy:.3f} at {eps:g}" for eps, accuracy in accuracies.items()),
            remark="one run",
        )


def _measures(record: Record) -> dict[str, float]:
    return record.metrics | {"rank": int(np.sum(record.spectrum > RANK_FLOOR))}
