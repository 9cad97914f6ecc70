"""Figure 8: FMCA-FC's reconstructions against the number of bases."""

import numpy as np

from experiments.common import CIFAR_NOTE, Records, experiment
from experiments.page import Page
from fmca.runs.sweep import Run

TITLE = "Figure 8: reconstruction from factorial codes"
FEW = "dataset.limit=1000 trainer.max_steps=60 budget.decoder.network.depth=2"
RUNS = {
    "few": Run("cifar10_fc_1000", f"experiment=cifar10_fc {FEW}"),
    "all": experiment("cifar10_fc"),
}


def draw(records: Records, page: Page) -> None:
    """A block of rows for each size of training set."""
    with page.figure("figure8_reconstructions", 12.5, 3.4) as figure:
        for axes, record in zip(figure.subplots(1, 2), records.values(), strict=True):
            rows = np.concatenate([record.array("images")[None], record.array("reconstructions")])
            axes.imshow(np.vstack([np.hstack(row) for row in rows]), interpolation="nearest")
            errors = zip(
                record.array("reconstruction_bases"),
                record.array("reconstruction_errors"),
                strict=True,
            )
            labels = ["original", *(f"{count} bases\nR-Err {error:.3f}" for count, error in errors)]
            axes.set_yticks((np.arange(len(rows)) + 0.5) * rows.shape[2], labels)
            axes.set(
                xticks=[], title=f"{record.provenance['rows']:,} training images", frame_on=False
            )
    page.text(f"""A factorial code names an image and says little of its content, so the decoder
        must memorise the training set. The laptop's small decoder can do that for 1,000 images
        and not for 50,000. {CIFAR_NOTE}""")
    for record in records.values():
        ten = record.array("reconstruction_errors")[
            list(record.array("reconstruction_bases")).index(10)
        ]
        page.claim(
            f"Ten bases reconstruct the images ({record.provenance['rows']:,} of them)",
            ten <= 0.02,
            f"R-Err {ten:.3f}",
        )
