"""Figure 8: FMCA-FC's reconstructions against the number of bases."""

from contextlib import suppress

import numpy as np
from matplotlib.axes import Axes

from experiments.common import CIFAR_NOTE, DECODER, Records
from experiments.image_codes import Row, runs_of
from experiments.page import Page
from experiments.verdicts import above, of_stand_in, positive
from fmca.evaluation.seeds import Spread
from fmca.runs.record import Record
from fmca.runs.sweep import Run

TITLE = "Figure 8: reconstruction from factorial codes"
TRAINED: dict[object, Run] = dict(enumerate(runs_of(Row("cifar10", "fc"))))
RUNS: dict[object, Run] = {
    **TRAINED,
    "untrained": Run(
        "controls/cifar10_fc",
        "experiment=cifar10_fc trainer.max_steps=1 optimizer.lr=0",
        f"optimizer.matrix_lr=0 {DECODER} +evaluation.decode_untrained=false",
    ),
}
GOOD = 0.02  # An R-Err at which images can be recognised.


def draw(records: Records, page: Page) -> None:
    """A row for each number of bases, from trained networks and from untrained ones."""
    first, control = records[0], records["untrained"]
    with page.figure("figure8_reconstructions", 14, 3.7) as figure:
        panels = {"FMCA-FC": first, "Control: the same networks, untrained": control}
        for axes, (title, record) in zip(figure.subplots(1, 2), panels.items(), strict=True):
            _mosaic(axes, record, title)
    page.text(f"""These are the first ten of {first.provenance["rows"]:,} training images. Every row
        has the decoder of Table 2, trained afresh on that many bases. A factorial code names an
        image and says little of its content, so the decoder must learn the training set by heart.
        Any code that tells the images apart serves for that, as the control shows. The mean image
        has an R-Err of {first.metrics.get("mean_image_r_err", np.nan):.3f}. {CIFAR_NOTE}""")
    for place, count in enumerate(first.array("reconstruction_bases")):
        if count == 10 or count == len(first.spectrum):
            errors = np.array([records[i].array("reconstruction_errors")[place] for i in TRAINED])
            clear = len(errors) == 1 and abs(errors[0] / GOOD - 1) > 0.5  # Beyond any seed's reach.
            page.claim(
                f"{count} bases reconstruct the training images",
                of_stand_in(above(GOOD, errors[0]) if clear else positive(GOOD - errors)),
                f"R-Err {Spread.of(errors):.4f}{' in one run' * (len(errors) == 1)}; untrained "
                f"{control.array('reconstruction_errors')[place]:.4f}",
                f"R-Err below {GOOD}",
            )


def _mosaic(axes: Axes, record: Record, title: str) -> None:
    rows = {}
    with suppress(KeyError):  # An earlier release kept none.
        rows["original"] = record.array("images")
    names = ("reconstruction_bases", "reconstruction_errors", "reconstructions")
    for count, error, images in zip(*map(record.array, names), strict=True):
        rows[f"{count} bases\nR-Err {error:.4f}"] = images
    mosaic = np.vstack([np.hstack(list(row)) for row in rows.values()])
    axes.imshow(mosaic, interpolation="nearest")
    axes.set_yticks((np.arange(len(rows)) + 0.5) * len(mosaic) / len(rows), list(rows))
    axes.set(xticks=[], title=title, frame_on=False)
