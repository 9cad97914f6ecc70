"""Beyond the paper's figures: what more training buys FMCA-PT."""

from experiments.common import CIFAR_NOTE, Records, experiment
from experiments.image_codes import Row, runs_of
from experiments.page import Page
from experiments.table2 import PAPER
from fmca.plots.style import COLOURS, GREY, plain_log_axis

TITLE = "FMCA-PT against compute"
RUNS = {"long": experiment("cifar10_pt_long"), "short": runs_of(Row("cifar10", "pt"))[0]}


def draw(records: Records, page: Page) -> None:
    """The long run's snapshots, Table 2's run, and the paper's accuracy."""
    long, short, paper = records["long"], records["short"], PAPER["cifar10", "pt"][0]
    minutes, accuracies = long.array("snapshot_seconds") / 60, long.array("snapshot_accuracies")
    with page.figure("figure_compute", 6, 3.6) as figure:
        axes = figure.subplots()
        axes.axhline(paper, color="black", linestyle="--", label=f"the paper's: {paper}")
        axes.plot(minutes, accuracies, "o-", color=COLOURS["FMCA"], label="along the long run")
        axes.plot(
            short.provenance["seconds"] / 60,
            short.metrics["accuracy"],
            "D",
            color=COLOURS["FMCA-SOFT"],
            markersize=6,
            label="the laptop's run, with its evaluation",
        )
        untrained = long.metrics["untrained_accuracy"]
        axes.axhline(untrained, color=GREY, linestyle=":", label="the long run's untrained network")
        axes.set(xscale="log", xlabel="minutes", ylabel="CIFAR-10 test accuracy")
        axes.set_xticks([1, 2, 5, 10, 20, 60])
        plain_log_axis(axes.xaxis)
        axes.legend(loc="lower right", bbox_to_anchor=(1, 0.08))
    page.text(f"""Each curve or point is one run. The long run is
        `experiment=cifar10_pt_long`, and not that of Table 2. It cuts two large patches from an
        image, where Table 2's laptop run cuts four smaller ones, and the two were timed on
        different processors. Its learning rate falls to 0 at its end, so a snapshot is somewhat
        worse than a run planned to end there. The paper trains a ResNet-18, and does not say for
        how long. {CIFAR_NOTE}""")
    page.table(
        "figure_compute",
        ["minutes of training", *(f"{value:.1f}" for value in minutes)],
        [["accuracy", *(f"{value:.3f}" for value in accuracies)]],
    )
