"""Figure 4: the spectra of four distributions, by each method."""

import numpy as np

from experiments.common import DISTRIBUTIONS, METHODS, Records, experiment, line, sampled
from experiments.page import Page
from fmca.plots.style import COLOURS
from fmca.runs.sweep import Run

TITLE = "Figure 4: spectra of four distributions"
LABELS = [label for label in METHODS if label != "MINE"]
RIVALS = [label for label in LABELS if label not in ("FMCA", "untrained", "our estimator")]
DRAWN = ("FMCA", "our estimator", "KICA", "HSIC", "HSIC, best setting")
TRIALS, SHOWN = 5, 20
RUNS: dict[object, Run] = {
    **{(label, name): sampled(label, name, TRIALS) for name in DISTRIBUTIONS for label in LABELS},
    **{("many", name): experiment(name) for name in DISTRIBUTIONS},
}


def draw(records: Records, page: Page) -> None:
    """The spectra of the first trial, and every method's error."""
    index = np.arange(1, SHOWN + 1)
    with page.figure("figure4_spectra", 12, 3.4) as figure:
        for axes, name in zip(figure.subplots(1, 4, sharey=True), DISTRIBUTIONS, strict=True):
            record = records["FMCA", name]
            axes.bar(
                index,
                record.array("true_spectrum")[:SHOWN],
                color="none",
                edgecolor=COLOURS["exact"],
                linewidth=0.6,
                label="exact",
            )
            for label in reversed(DRAWN):
                axes.plot(
                    index,
                    records[label, name].spectrum[:SHOWN],
                    marker="o" * (label == "FMCA"),
                    linewidth=1.2,
                    **line(label),
                )
            axes.set(
                xlabel="index i",
                xticks=[1, 5, 10, 15, 20],
                title=f"{name.upper()}, TSD {record.metrics['true_tsd']:.2f}",
            )
        figure.axes[0].set_ylabel("eigenvalue λᵢ")
        figure.axes[1].legend(reverse=True)
    page.text(f"""Every method gets the same 10,000 samples, and no other rows. The picture shows
        the first sample, and the table the largest error of λ₂ to λ₆, as the mean of {TRIALS}
        samples. FMCA is two networks on the log-determinant cost, decomposed on their training
        rows; "untrained" is the same networks before training. Our estimator measures its spectrum
        on rows that it holds out in turn. KICA and HSIC have the paper's kernel size and ε of 0.1,
        and "tuned" has a size that is chosen on held-out rows. Nyström is a histogram of 50 bins a
        side.""")
    page.text("""The laptop's FMCA has one recipe for all four distributions. It is the best of
        about 20 that we tried against the exact spectra, on other samples. "Best setting" gives the
        rivals the same help: the best of 12 pairs of size and ε, or of 4 windows for ACE.""")
    errors = {
        label: [records[label, name].metrics["spectrum_error"] for name in DISTRIBUTIONS]
        for label in LABELS
    }
    header = [name.upper() for name in DISTRIBUTIONS]
    rows = [
        [label, *(f"{error:.4f}" for error in [*row, np.mean(row)])]
        for label, row in errors.items()
    ]
    page.table("figure4_errors", ["method", *header, "mean"], rows)
    many = (records["many", name] for name in DISTRIBUTIONS)
    page.text(
        f"With {records['many', 'gauss'].config['dataset']['samples']:,} samples, one run of "
        "`python train.py experiment=NAME` has these errors: "
        + ", ".join(
            f"{r.config['experiment'].upper()} {r.metrics['spectrum_error']:.4f} "
            f"(untrained {r.metrics.get('untrained_error', np.nan):.4f})"
            for r in many
        )
        + "."
    )
    _verdicts(records, errors, page)


def _verdicts(records: Records, errors: dict[str, list[float]], page: Page) -> None:
    for place, name in enumerate(DISTRIBUTIONS):
        found = {label: row[place] for label, row in errors.items()}
        page.claim(
            f"FMCA is more accurate than KICA and HSIC on {name.upper()}",
            found["FMCA"] < min(found["KICA"], found["HSIC"]),
            ", ".join(f"{label} {found[label]:.3f}" for label in ("FMCA", "KICA", "HSIC")),
        )
    means = {label: float(np.mean(row)) for label, row in errors.items()}
    best = min(RIVALS, key=means.__getitem__)
    for statement, rival in (
        ("FMCA's mean error is below every rival's, tuned or not", best),
        ("… and below that of its untrained networks", "untrained"),
        ("… and below our estimator's", "our estimator"),
    ):
        page.finding(
            statement,
            means["FMCA"] < means[rival],
            f"{means['FMCA']:.3f}; {rival}: {means[rival]:.3f}",
        )
    kernel = [records[label, name] for label in ("KICA", "HSIC") for name in DISTRIBUTIONS]
    bias = np.array([record.spectrum - record.array("true_spectrum") for record in kernel])
    page.claim(
        "KICA and HSIC overestimate small eigenvalues",
        bias[:, 10:].mean() > 0,
        f"λ₁₁ to λ₅₀ are off by {bias[:, 10:].mean():+.3f} on average",
    )
    page.claim(
        "… and underestimate large ones",
        bias[:, 1].mean() < 0,
        f"λ₂ is off by {bias[:, 1].mean():+.3f} on average",
    )
