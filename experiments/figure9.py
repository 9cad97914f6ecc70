"""Figure 9: the CDR between images, for each kind of code."""

import numpy as np

from experiments.common import VARIANTS, Records
from experiments.image_codes import Row, runs_of
from experiments.page import Page
from experiments.verdicts import above, on_control, positive
from fmca.evaluation.images import CDR_EACH

TITLE = "Figure 9: CDR matrices"
RUNS = {code: runs_of(Row("cifar10", code))[0] for code in ("c", "pt", "m", "fc", "ae")}
CLASSES = ("plane", "car", "bird", "cat", "deer", "dog", "frog", "horse", "ship", "truck")
ITSELF, WITHIN, BETWEEN = range(3)


def draw(records: Records, page: Page) -> None:
    """One matrix a code, on the paper's scale of 0 to 20, and below it the means of its classes."""
    contrasts = {}
    with page.figure("figure9_cdr", 14, 5.6) as figure:
        top, bottom = figure.subplots(2, len(records), sharey="row")
        for each, averaged, (code, record) in zip(top, bottom, records.items(), strict=True):
            cdr = record.array("cdr").astype(float)
            means = _class_means(cdr)
            count = len(means)
            look = {"interpolation": "nearest", "extent": (0, count, count, 0), "vmin": 0}
            images = each.imshow(cdr, vmax=20, **look), averaged.imshow(means, vmax=6, **look)
            each.set(title=VARIANTS[code], xticks=[])
            averaged.set_xticks(np.arange(count) + 0.5, CLASSES[:count], rotation=90)
            averaged.set_xlabel("class of x′")
            own = cdr.diagonal()[: count * CDR_EACH].reshape(count, -1).mean(1)
            between = (means.sum(1) - means.diagonal()) / (count - 1)
            contrasts[code] = np.array([own, means.diagonal(), between])
        for row, image, label in zip((top, bottom), images, ("CDR", "mean CDR"), strict=True):
            row[0].set_yticks(np.arange(count) + 0.5, CLASSES[:count])
            row[0].set_ylabel("class of x")
            figure.colorbar(image, ax=row, label=label, shrink=0.85, pad=0.01, extend="both")
    page.text(f"""Above is the CDR between {CDR_EACH} training images of each CIFAR-10 class, on the
        paper's scale, from one run of each code. Below is its mean for each pair of classes,
        without the pairs of an image with itself. Independent images would have 1. The verdicts
        take their standard errors over the ten classes.""")
    for claim, code, larger, smaller, factor in (
        ("FMCA-C's CDR is positive only within a class", "c", WITHIN, BETWEEN, 10),
        ("FMCA-PT's CDR shows the classes, without labels", "pt", WITHIN, BETWEEN, 2),
        ("FMCA-M's CDR stresses the diagonal", "m", ITSELF, WITHIN, 10),
        ("FMCA-M's CDR also shows the classes", "m", WITHIN, BETWEEN, 2),
        ("FMCA-FC's CDR is large only on the diagonal", "fc", ITSELF, WITHIN, 10),
    ):
        found = contrasts[code]
        page.claim(
            claim,
            positive(found[larger] - factor * found[smaller]),
            "{:.1f} with itself, {:.1f} within a class, {:.1f} between".format(*found.mean(1)),
            f"a factor of {factor}",
        )
    tails = {code: records[code].metrics["s_t"] for code in ("fc", "ae")}
    page.claim(
        "FMCA-FC's CDR is far more specific than the autoencoder's",
        above(tails["fc"], 2 * tails["ae"]),
        f"S-T {tails['fc']:.3f} against {tails['ae']:.3f}",
        "twice the S-T",
        on_control(above(records["fc"].metrics.get("untrained_s_t", np.nan), 2 * tails["ae"])),
    )


def _class_means(cdr: np.ndarray) -> np.ndarray:
    count = len(cdr) // CDR_EACH
    others = np.where(np.eye(len(cdr)), np.nan, cdr)[: count * CDR_EACH, : count * CDR_EACH]
    return np.asarray(np.nanmean(others.reshape(count, CDR_EACH, count, CDR_EACH), axis=(1, 3)))
