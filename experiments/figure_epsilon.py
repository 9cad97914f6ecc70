"""The paper's claim on ε, which it gives no figure for."""

import numpy as np

from experiments.common import CIFAR_NOTE, SEEDS, VARIANTS, Records, each_seed, seeded, values_of
from experiments.page import Page
from experiments.verdicts import positive, together
from fmca.evaluation.seeds import Spread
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
    ((variant, eps), seed): seeded(
        Run(
            f"epsilon/{variant}_{eps}",
            f"experiment=cifar10_{variant} epsilon={eps}",
            SHORT + PATCHES[variant],
        ),
        seed,
    )
    for variant in STYLES
    for eps in EPSILONS
    for seed in SEEDS
}
RANK_FLOOR = 0.01
PANELS = {"accuracy": "test accuracy", "s_a": "specificity (S-A)", "rank": "rank"}


def draw(records: Records, page: Page) -> None:
    """Accuracy, specificity and rank against ε."""
    found = {key: _measures(each_seed(records, key)) for key, _ in records}
    with page.figure("figure_epsilon", 11, 3.3) as figure:
        for axes, (name, label) in zip(figure.subplots(1, 3), PANELS.items(), strict=True):
            for variant, colour in STYLES.items():
                runs = np.array([found[variant, eps][name] for eps in EPSILONS])
                axes.plot(EPSILONS, runs.mean(1), "o-", color=colour, label=VARIANTS[variant])
                axes.fill_between(EPSILONS, runs.min(1), runs.max(1), color=colour, alpha=0.2)
            if (control := found["pt", BEST].get(f"untrained_{name}")) is not None:
                axes.axhline(
                    control.mean(), color="grey", linestyle=":", label="FMCA-PT, untrained"
                )
            axes.set(xscale="log", xlabel="ε", ylabel=label)
            plain_log_axis(axes.xaxis)
        figure.axes[1].legend(loc="center right")
    record = records[("pt", BEST), 0]
    page.text(f"""Each point is the mean of {len(SEEDS)} seeds, and the band their range. A run has
        {record.config["trainer"]["max_steps"]:,} steps on
        {record.provenance["rows"]:,} CIFAR-10 images. The outputs are sigmoids, as the paper's are,
        since ε has a meaning only beside the outputs' scale. The rank is the number of eigenvalues
        above {RANK_FLOOR} at the run's ε, of 128. FMCA-C's cannot exceed its 10 classes.
        {CIFAR_NOTE}""")
    page.table(
        "figure_epsilon",
        ["method", "ε", "accuracy", "untrained accuracy", "S-A", "S-T", "rank"],
        [
            [
                VARIANTS[variant],
                f"{eps:g}",
                *(
                    f"{Spread.of(row[name]):.3f}"
                    for name in ("accuracy", "untrained_accuracy", "s_a", "s_t")
                ),
                f"{Spread.of(row['rank']):.0f}",
            ]
            for (variant, eps), row in found.items()
        ],
    )
    for variant in STYLES:
        accuracies = {eps: found[variant, eps]["accuracy"] for eps in EPSILONS}
        page.claim(
            f"ε = {BEST} generalises best, for {VARIANTS[variant]}",
            together(positive(accuracies[BEST] - accuracies[e]) for e in EPSILONS if e != BEST),
            ", ".join(f"{Spread.of(each):.3f} at {eps:g}" for eps, each in accuracies.items()),
        )


def _measures(records: list[Record]) -> dict[str, np.ndarray]:
    ranks = np.array([np.sum(record.spectrum > RANK_FLOOR) for record in records])
    return {name: values_of(records, name) for name in records[0].metrics} | {"rank": ranks}
