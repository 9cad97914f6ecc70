"""Figure 8: FMCA-FC's reconstructions against the number of bases."""

from contextlib import suppress

import numpy as np
from numpy.typing import NDArray

from experiments.common import CIFAR_NOTE, Records, experiment, long
from experiments.page import Page
from fmca.runs.record import Record
from fmca.runs.sweep import Run

TITLE = "Figure 8: reconstruction from factorial codes"
FEW = "experiment=cifar10_fc dataset.limit=1000"
DECODER = (
    "budget.decoder.network._target_=fmca.networks.decoders.MemorisingDecoder "
    "budget.decoder.network.depth=3 budget.decoder.lr=1e-2 +budget.decoder.rank=384 "
    "budget.decoder.steps=1500"
)
SPLIT = (
    "experiment=long/cifar10_fc "
    "budget.decoder.network._target_=fmca.networks.decoders.SplitDecoder "
    "budget.decoder.network.width=256 budget.decoder.network.depth=1 ++budget.decoder.rank=384 "
    "budget.decoder.steps=1000 budget.decoder.batch_size=8192"
)
UNTRAINED = "trainer.max_steps=1 optimizer.lr=0"
RUNS = {
    "few": Run("cifar10_fc_1000", FEW, f"trainer.max_steps=60 {DECODER}"),
    "untrained": Run(
        "controls/cifar10_fc_1000",
        f"{FEW} {UNTRAINED} evaluation.partial_bases=[10]",
        f"optimizer.matrix_lr=0 {DECODER}",
    ),
    "all": experiment("cifar10_fc"),
    "long": long("cifar10_fc"),
    "split": Run("long/cifar10_fc_split", SPLIT),
    "split untrained": Run(
        "controls/cifar10_fc_split",
        f"{SPLIT} {UNTRAINED} optimizer.matrix_lr=0 evaluation.partial_bases=[]",
    ),
}
GOOD = 0.02  # An R-Err at which images can be recognised.

Rows = dict[str, NDArray[np.uint8]]


def draw(records: Records, page: Page) -> None:
    """A block of rows for each size of training set."""
    few, short, longer = records["few"], records["all"], records["long"]
    split = records["split"]
    panels = {
        _images(few): _originals(few) | _rows(few),
        f"{_images(short)} ": _originals(longer)
        | _rows(short, "small decoder, ", (10, 128))
        | _rows(longer, "large decoder, ", (128,))
        | _rows(split, "split decoder, ", (128,)),
    }
    with page.figure("figure8_reconstructions", 14, 3.4) as figure:
        for axes, (title, rows) in zip(figure.subplots(1, 2), panels.items(), strict=True):
            mosaic = np.vstack([np.hstack(list(row)) for row in rows.values()])
            axes.imshow(mosaic, interpolation="nearest")
            axes.set_yticks((np.arange(len(rows)) + 0.5) * len(mosaic) / len(rows), list(rows))
            axes.set(xticks=[], title=title.strip(), frame_on=False)
    page.text(f"""A factorial code names an image and says little of its content, so the decoder
        must learn the training set by heart. It needs about as many weights as the numbers that
        it recalls: the laptop's small decoder has too few for 50,000 images, and the large one,
        that of the long recipe and Table 2, leaves them blurred. The split decoder divides the
        codes' space into 128 parts, and gives each part a small network of its own. The sharper
        images are its doing, as any code that tells the images apart would serve: with untrained
        networks, the left panel's decoder rebuilds the {_images(few)} from 10 bases with R-Err
        {_from_ten(records["untrained"]):.4f}, and from all with
        {records["untrained"].metrics["r_err"]:.4f}. The split decoder rebuilds the
        {_images(split)} from untrained codes with R-Err
        {records["split untrained"].metrics["r_err"]:.4f}. Both panels are of the first ten images.
        {CIFAR_NOTE}""")
    for verdict, record in ((page.claim, short), (page.finding, few)):
        mean = record.metrics.get("mean_image_r_err", np.nan)
        verdict(
            f"Ten bases reconstruct {_images(record)} (R-Err {GOOD})",
            _from_ten(record) <= GOOD,
            f"R-Err {_from_ten(record):.4f}; the mean image has {mean:.4f}",
        )
    page.claim(
        f"128 bases reconstruct {_images(longer)} (R-Err {GOOD})",
        longer.metrics["r_err"] <= GOOD,
        f"R-Err {longer.metrics['r_err']:.4f} with the large decoder, and "
        f"{split.metrics['r_err']:.4f} with the split one",
    )


def _images(record: Record) -> str:
    return f"{record.provenance['rows']:,} training images"


def _from_ten(record: Record) -> float:
    place = list(record.array("reconstruction_bases")).index(10)
    return float(record.array("reconstruction_errors")[place])


def _originals(record: Record) -> Rows:
    with suppress(KeyError):  # An earlier release kept none.
        return {"original": record.array("images")}
    return {}


def _rows(record: Record, decoder: str = "", counts: tuple[int, ...] = ()) -> Rows:
    """Rows of reconstructions by their label: all, or those from ``counts`` bases."""
    names = ("reconstruction_bases", "reconstruction_errors", "reconstructions")
    return {
        f"{count} bases\n{decoder}R-Err {error:.3f}": images
        for count, error, images in zip(*map(record.array, names), strict=True)
        if count in counts or not counts
    }
