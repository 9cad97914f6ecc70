"""Beyond the paper's figures: what more training buys FMCA-PT."""

import numpy as np

from experiments.common import CIFAR_NOTE, Records
from experiments.image_codes import SNAPSHOTS, Row, runs_of
from experiments.page import Page
from experiments.table2 import PAPER
from fmca.plots.style import COLOURS, GREY, plain_log_axis
from fmca.runs.callbacks.snapshots import snapshot_steps
from fmca.runs.record import Record
from fmca.storage.targets import instantiate

TITLE = "FMCA-PT against compute"
RUNS = {name: runs_of(Row("cifar10", "pt", name == "long"))[0] for name in ("long", "short")}


def draw(records: Records, page: Page) -> None:
    """The long run's snapshots, the laptop's run, and the paper's accuracy."""
    long, short, paper = records["long"], records["short"], PAPER["cifar10", "pt"][0]
    patches, accuracies = _patches(long) * _shares(long), long.array("snapshot_accuracies")
    with page.figure("figure_compute", 6, 3.6) as figure:
        axes = figure.subplots()
        axes.axhline(paper, color="black", linestyle="--", label=f"the paper's: {paper}")
        axes.plot(patches, accuracies, "o-", color=COLOURS["FMCA"], label="along the long run")
        axes.plot(
            _patches(short),
            short.metrics["accuracy"],
            "D",
            color=COLOURS["FMCA-SOFT"],
            markersize=6,
            label="the laptop's run",
        )
        untrained = long.metrics["untrained_accuracy"]
        axes.axhline(untrained, color=GREY, linestyle=":", label="the long run's untrained network")
        axes.set(xscale="log", xlabel="millions of patches seen", ylabel="CIFAR-10 test accuracy")
        axes.set_xticks([0.2, 0.5, 1, 2, 5, 10])
        plain_log_axis(axes.xaxis)
        axes.legend(loc="lower right", bbox_to_anchor=(1, 0.08))
    page.text(f"""The curve is the long run of [Table 2](#table-2-image-codes), whose recipe was
        chosen with the test images in view. Its points come from adding `{SNAPSHOTS}` to that row's
        command. Its learning rate falls to 0 only at its end, so a point along it may be worse than
        a run planned to end there. The diamond is the first seed of the laptop's row:
        {short.metrics["accuracy"]:.3f} after {_patches(short):.2f} million patches. Compute is
        counted in patches, which is the same on any processor. But the long run has larger patches
        and a deeper network, so a patch is not the same work in both. The paper trains a ResNet-18,
        and does not say for how long. {CIFAR_NOTE}""")
    page.table(
        "figure_compute",
        ["millions of patches", *(f"{value:.2f}" for value in patches)],
        [["accuracy", *(f"{value:.3f}" for value in accuracies)]],
    )


def _patches(record: Record) -> float:
    """How many millions the whole run trains on."""
    images = record.config["trainer"]["max_steps"] * record.config["batch_size"]
    return float(images * instantiate(record.config["reference"]).views / 1e6)


def _shares(record: Record) -> np.ndarray:
    """The share of the steps at each snapshot."""
    steps = record.config["trainer"]["max_steps"]
    taken = snapshot_steps(record.config["runner"]["snapshots"], steps)
    return np.array([step / steps for step in taken])
