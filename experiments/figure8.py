"""Figure 8: FMCA-FC's reconstructions against the number of bases."""

from contextlib import suppress

import numpy as np
from numpy.typing import NDArray

from experiments.common import CIFAR_NOTE, Records, experiment
from experiments.page import Page
from fmca.runs.record import Record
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
            rows = _rows(record)
            mosaic = np.vstack([np.hstack(list(row)) for row in rows.values()])
            axes.imshow(mosaic, interpolation="nearest")
            axes.set_yticks((np.arange(len(rows)) + 0.5) * len(mosaic) / len(rows), list(rows))
            axes.set(
                xticks=[], title=f"{record.provenance['rows']:,} training images", frame_on=False
            )
    page.text(f"""A factorial code names an image and says little of its content, so the decoder
        must memorise the training set. The laptop's small decoder can do that for 1,000 images
        and not for 50,000. Both panels are of the first ten images. The committed records leave
        the originals out; a run of your own adds them as the top row. {CIFAR_NOTE}""")
    for record in records.values():
        ten = record.array("reconstruction_errors")[
            list(record.array("reconstruction_bases")).index(10)
        ]
        page.claim(
            f"Ten bases reconstruct the images ({record.provenance['rows']:,} of them)",
            ten <= 0.02,
            f"R-Err {ten:.3f}",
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
