"""Figure 8: FMCA-FC's reconstructions against the number of bases."""

from contextlib import suppress

import numpy as np
from matplotlib.axes import Axes

from experiments.common import CIFAR_NOTE, DECODER, Records, values_of
from experiments.image_codes import Row, runs_of
from experiments.page import Page
from experiments.verdicts import Measured, Verdict, above, every_run, positive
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
        f"optimizer.matrix_lr=0 {DECODER} ++evaluation.decode_untrained=false",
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
    _verdicts([records[i] for i in TRAINED], control, page)


def _verdicts(trained: list[Record], control: Record, page: Page) -> None:
    for place, count in enumerate(trained[0].array("reconstruction_bases")):
        errors = np.array([record.array("reconstruction_errors")[place] for record in trained])
        untrained = control.array("reconstruction_errors")[place]
        statement, verdict = f"{count} bases reconstruct the images", every_run(errors < GOOD)
        evidence = f"R-Err {Spread.of(errors):.4f}; untrained {untrained:.4f} in one run"
        threshold = f"R-Err below {GOOD}"
        if count == 10:
            alone = Measured(untrained, errors.std(ddof=1))  # It has one run, as noisy as these.
            is_worse = above(alone, Measured.mean_of(errors)) is Verdict.HOLDS
            remark = "" if is_worse else "untrained networks do as well"
            page.claim(statement, verdict, evidence, threshold, remark)
        elif count == len(trained[0].spectrum):
            page.finding(statement, verdict, evidence, threshold)
    after, before = (values_of(trained, k) for k in ("linear_r_err", "untrained_linear_r_err"))
    page.claim(
        "FMCA-FC's codes preserve perceptual distance",
        positive(before - after),
        f"R-Err of a linear decoder {Spread.of(after):.4f}; untrained {Spread.of(before):.4f}",
        "they hold more of the image than untrained codes, for a linear decoder",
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
