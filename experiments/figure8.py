"""Figure 8: FMCA-FC's reconstructions against the number of bases."""

from contextlib import suppress

import numpy as np
from numpy.typing import NDArray

from experiments.common import CIFAR_NOTE, Records, experiment
from experiments.page import Page
from fmca.runs.record import Record
from fmca.runs.sweep import Run

TITLE = "Figure 8: reconstruction from factorial codes"
FEW = "trainer.max_steps=60 budget.decoder.network.depth=2"
RUNS = {
    "few": Run("cifar10_fc_1000", "experiment=cifar10_fc dataset.limit=1000", FEW),
    "all": experiment("cifar10_fc"),
}


def draw(records: Records, page: Page) -> None:
    """A block of rows for each size of training set."""
    with page.figure("figure8_reconstructions", 12.5, 3.4) as figure:
        for axes, record in zip(figure.subplots(1, 2), records.values(), strict=True):
            rows = _rows(record)
            mosaic = np.vstack([np.hstack(list(row)) for row in rows.values()])
            axes.imshow(mosaic, interpolation="nearest")
            axes.set_yticks((np.arange(len(rows)) + 0.5) * len(mosaic) / len(rows), list(rows))
            axes.set(
                xticks=[], title=f"{record.provenance['rows']:,} training images", frame_on=False
            )
    page.text(f"""A factorial code names an image and says little of its content, so the decoder
        must memorise the training set. The laptop's small decoder can do that for 1,000 images
        and not for 50,000. Both panels are of the first ten images. {CIFAR_NOTE}""")
    for verdict, record in ((page.claim, records["all"]), (page.finding, records["few"])):
        ten = record.array("reconstruction_errors")[
            list(record.array("reconstruction_bases")).index(10)
        ]
        mean = record.metrics.get("mean_image_r_err", np.nan)
        verdict(
            f"Ten bases reconstruct {record.provenance['rows']:,} images (R-Err 0.02)",
            ten <= 0.02,
            f"R-Err {ten:.4f}; the mean image has {mean:.4f}",
        )


def _rows(record: Record) -> dict[str, NDArray[np.uint8]]:
    """Rows of images by their label, starting with the originals if the record has them."""
    rows = {}
    with suppress(KeyError):
        rows["original"] = record.array("images")
    names = ("reconstruction_bases", "reconstruction_errors", "reconstructions")
    for count, error, images in zip(*map(record.array, names), strict=True):
        rows[f"{count} bases\nR-Err {error:.3f}"] = images
    return rows
