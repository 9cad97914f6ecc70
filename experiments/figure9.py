"""Figure 9: the CDR between images, for each kind of code."""

import numpy as np

from experiments.common import VARIANTS, Records, experiment
from experiments.page import Page
from fmca.evaluation.images import CDR_EACH

TITLE = "Figure 9: CDR matrices"
RUNS = {variant: experiment(f"cifar10_{variant}") for variant in ("c", "pt", "m", "fc", "ae")}


def draw(records: Records, page: Page) -> None:
    """One matrix a variant, on the paper's scale of 0 to 20."""
    contrast = {}
    with page.figure("figure9_cdr", 13, 3) as figure:
        for axes, (variant, record) in zip(
            figure.subplots(1, 5, sharey=True), records.items(), strict=True
        ):
            cdr = record.array("cdr").astype(float)
            image = axes.imshow(cdr, "viridis", vmin=0, vmax=20, interpolation="nearest")
            axes.set(title=VARIANTS[variant], xlabel="image x′")
            classes = np.arange(len(cdr)) // CDR_EACH
            same = np.equal.outer(classes, classes)
            contrast[variant] = (
                cdr.diagonal().mean(),
                cdr[same & ~np.eye(len(cdr), dtype=bool)].mean(),
                cdr[~same].mean(),
            )
        figure.axes[0].set_ylabel("image x")
        figure.colorbar(image, ax=figure.axes, label="CDR", shrink=0.85, pad=0.01)
    page.text(f"{CDR_EACH} training images of each CIFAR-10 class, in the order of their classes.")

    itself, within, between = range(3)
    for claim, variant, larger, smaller, factor in (
        (
            "FMCA-C's CDR is positive only within a class (by a factor of 10)",
            "c",
            within,
            between,
            10,
        ),
        (
            "FMCA-PT's shows the classes, without labels (by a factor of 2)",
            "pt",
            within,
            between,
            2,
        ),
        ("FMCA-M's stresses the diagonal (10 times the rest of a class)", "m", itself, within, 10),
        ("… and also shows the classes (by a factor of 2)", "m", within, between, 2),
        ("FMCA-FC's is large only on the diagonal (by a factor of 10)", "fc", itself, within, 10),
    ):
        means = contrast[variant]
        page.claim(
            claim,
            means[larger] > factor * means[smaller],
            "mean CDR {:.1f} with itself, {:.1f} within a class, {:.1f} between".format(*means),
        )
    tails = {variant: records[variant].metrics["s_t"] for variant in ("fc", "ae")}
    page.claim(
        "… and is far more specific than the autoencoder's (twice its S-T)",
        tails["fc"] > 2 * tails["ae"],
        f"S-T {tails['fc']:.3f} against {tails['ae']:.3f}",
    )
