"""Figure 4: the spectra of four distributions, by each method."""

import numpy as np

from experiments.common import DISTRIBUTIONS, METHODS, Records, experiment, line, sampled
from experiments.page import Page
from fmca.plots.style import COLOURS
from fmca.runs.sweep import Run

TITLE = "Figure 4: spectra of four distributions"
LABELS = [label for label in METHODS if label != "MINE"]
DRAWN = ("FMCA", "KICA", "HSIC", "KICA, tuned", "HSIC, tuned")
TRIALS, SEEDS, SHOWN = 5, (0, 1, 2), 20
RUNS: dict[object, Run] = {
    **{(label, name): sampled(label, name, TRIALS) for name in DISTRIBUTIONS for label in LABELS},
    **{(seed, name): experiment(name, seed) for name in DISTRIBUTIONS for seed in SEEDS},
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
    page.text(f"""Every method gets the same 10,000 samples. FMCA is `fmca.FMCA`, whose spectrum
        is cross-fitted: measured on rows that it was not fitted on. "Networks" is its neural
        solver alone. KICA and HSIC use the paper's kernel size and ε of 0.1, and "tuned" a size
        chosen on held-out rows. Nyström is a histogram of 50 bins a side. The table gives the
        largest error of λ₂ to λ₆, as the mean of {TRIALS} samples.""")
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
    page.text(
        "The networks of `python train.py experiment=NAME`, on 10⁶ samples, have these errors:"
    )
    rows = [
        [
            f"{seed}",
            *(f"{records[seed, name].metrics['spectrum_error']:.4f}" for name in DISTRIBUTIONS),
        ]
        for seed in SEEDS
    ]
    page.table("figure4_networks", ["seed", *header], rows)

    for place, name in enumerate(header):
        rival = min(LABELS[2:], key=lambda label: errors[label][place])
        ours, theirs = errors["FMCA"][place], errors[rival][place]
        page.claim(
            f"FMCA is the most accurate on {name}",
            ours < theirs,
            f"{ours:.4f}; the best baseline, {rival}, {theirs:.4f}",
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
