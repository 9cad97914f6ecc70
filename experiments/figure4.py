"""Figure 4: the spectra of four distributions, by each method."""

from typing import Any

import numpy as np

from experiments.common import (
    DISTRIBUTIONS,
    METHODS,
    PAPERS,
    SEEDS,
    Records,
    each_seed,
    experiment,
    line,
    paper,
    sampled,
    shared,
    values_of,
)
from experiments.page import Page
from experiments.verdicts import NO_NETWORKS, every_run, positive, together
from fmca.evaluation.seeds import Spread
from fmca.plots.style import COLOURS, GREY
from fmca.runs.sweep import Run

TITLE = "Figure 4: spectra of four distributions"
LABELS = [label for label in METHODS if label != "MINE"]
RIVALS = [label for label in LABELS if not label.startswith(("FMCA", "untrained", "our "))]
DRAWN = ("FMCA", "our estimator", "KICA", "HSIC", "HSIC, best setting")
TRIALS, SHOWN = 5, 20
SMALL, LARGE = 0.1, 0.5  # Eigenvalues.
RUNS: dict[object, Run] = {
    **{(label, name): sampled(label, name, TRIALS) for name in DISTRIBUTIONS for label in LABELS},
    **{((PAPERS, name), seed): paper(name, seed) for name in DISTRIBUTIONS for seed in SEEDS},
    **{("many", name): experiment(name) for name in DISTRIBUTIONS},
}


def draw(records: Records, page: Page) -> None:
    """The spectra of the first trial in the paper's circles, and every method's error."""
    with page.figure("figure4_spectra", 12, 6.4) as figure:
        top, bottom = figure.subfigures(2, 1, height_ratios=(4, 3), squeeze=False)[:, 0]
        circles = top.subplots(1, 4, subplot_kw={"projection": "polar"})
        for circle, axes, name in zip(circles, bottom.subplots(1, 4), DISTRIBUTIONS, strict=True):
            record = records["FMCA", name]
            exact = record.array("true_spectrum")[:SHOWN]
            spectra = {label: records[label, name].spectrum[:SHOWN] for label in DRAWN}
            spectra[PAPERS] = records[(PAPERS, name), 0].spectrum[:SHOWN]
            _circle(circle, exact, spectra)
            circle.set_title(f"{name.upper()}, TSD {record.metrics['true_tsd']:.2f}", pad=14)
            axes.axhline(0, color=COLOURS["exact"], linewidth=0.8, label="exact")
            for label, spectrum in spectra.items():
                axes.plot(np.arange(SHOWN) + 1, spectrum - exact, marker=".", **line(label))
            axes.set(xlabel="index i", xticks=[1, 5, 10, 15, 20])
        bottom.axes[0].set_ylabel("estimate less exact λᵢ")
        entries = bottom.axes[0].get_legend_handles_labels()
        entries[1][entries[1].index("FMCA")] = "FMCA, our networks"
        figure.legend(*entries, loc="outside lower center", ncols=len(DRAWN) + 2, fontsize=9)
    page.text(f"""Each slice is one of the first {SHOWN} eigenvalues, from λ₁ = 1 on the right and
        against the clock, as in the paper. Its area is the eigenvalue: the blue slices are FMCA's
        with our networks, and the black outlines the exact ones. The dots are KICA's, and the
        crosses HSIC's. Below are the errors, each panel on its own
        scale.""")
    page.text(f"""Every method gets the same 10,000 samples, and no other rows. The picture shows
        the first sample, and the table the largest error of λ₂ to λ₆, over {TRIALS}
        samples. FMCA is two networks on the log-determinant cost, decomposed on their training
        rows; "untrained" is the same networks before training. The paper's recipe is that of
        Figure 3, decomposed with no ridge, on the first {len(SEEDS)} samples. Our estimator
        measures its spectrum on rows that it holds out in turn. KICA and HSIC have the paper's
        kernel size and ε of 0.1, and "tuned" has a size that is chosen on held-out rows. Nyström is
        a histogram of 50 bins a side.""")
    page.text("""The laptop's FMCA has one recipe for all four distributions. It is the best of
        about 20 that we tried against the exact spectra, on other samples. "Best setting" gives the
        rivals the same help: the best of 12 pairs of size and ε, or of 4 windows for ACE.""")
    errors = {
        label: np.array([records[label, name].array("spectrum_errors") for name in DISTRIBUTIONS])
        for label in LABELS
    }
    for label, metric in ((PAPERS, "spectrum_error"), ("the same, untrained", "untrained_error")):
        runs = (each_seed(records, (PAPERS, name)) for name in DISTRIBUTIONS)
        errors[label] = np.array([values_of(each, metric) for each in runs])
    header = [name.upper() for name in DISTRIBUTIONS]
    rows = [
        [label, *(f"{Spread.of(each):.3f}" for each in [*row, row.mean(0)])]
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
    _swings(records, page)
    _verdicts(records, errors, page)


def _swings(records: Records, page: Page) -> None:
    with page.figure("figure4_costs", 12, 2.8) as figure:
        for axes, name in zip(figure.subplots(1, 4, sharey=True), DISTRIBUTIONS, strict=True):
            for record in each_seed(records, (PAPERS, name)):
                found = -record.array("costs") / 2
                axes.plot(record.array("steps"), found, color=COLOURS[PAPERS], alpha=0.6)
            axes.axhline(record.metrics["true_tsd"], color=COLOURS["exact"], linestyle=":")
            axes.set(title=name.upper(), xlabel="step", ylim=(0, 2.1))
        figure.axes[0].set_ylabel("held-out TSD (−cost / 2)")
    page.text("""These are the learning curves of the paper's recipe, one for each sample, under the
        exact TSD. They are measured on held-out rows, at the cost's ε. At a constant learning rate
        the cost goes on swinging, and the curves fall after their first few hundred steps.
        So the table's errors depend on the step at which a run ends. We take the last one, as
        picking the best would need held-out rows that the other methods do not get. The
        paper's other option, adaptive moments, has not been run on these samples.""")


def _circle(axes: Any, exact: np.ndarray, spectra: dict[str, np.ndarray]) -> None:
    width = 2 * np.pi / SHOWN
    angles = width * (np.arange(SHOWN) + 0.5)
    axes.bar(angles, spectra["FMCA"] ** 0.5, width, color=COLOURS["FMCA"], alpha=0.6)
    axes.bar(angles, exact**0.5, width, fill=False, edgecolor=COLOURS["exact"], linewidth=0.8)
    for label, marker in (("KICA", "o"), ("HSIC", "x")):
        axes.plot(angles, spectra[label].clip(0) ** 0.5, marker, color=COLOURS[label])
    axes.set_xticks(angles[::2], range(1, SHOWN + 1, 2))
    axes.set_yticks(np.sqrt([0.1, 0.5, 1]), ["0.1", "0.5", "1"], color=GREY)
    axes.set(ylim=(0, 1.04), rlabel_position=-45, axisbelow=True)
    axes.xaxis.grid(False)
    axes.tick_params(pad=0)
    axes.spines["polar"].set_visible(False)


def _verdicts(records: Records, errors: dict[str, np.ndarray], page: Page) -> None:
    """All methods have the same samples, so their errors are compared sample by sample."""
    kernels = "KICA", "HSIC"
    for place, name in enumerate(DISTRIBUTIONS):
        found = {label: errors[label][place] for label in (PAPERS, "FMCA", *kernels)}
        papers, ours = (
            together(positive(np.subtract(*shared(found[k], found[label]))) for k in kernels)
            for label in (PAPERS, "FMCA")
        )
        page.claim(
            f"FMCA is more accurate than KICA and HSIC on {name.upper()}",
            ours,
            "; ".join(f"{label}: {Spread.of(each):.3f}" for label, each in found.items()),
            paper=papers,
        )
    means = {label: row.mean(0) for label, row in errors.items()}
    best = min(RIVALS, key=lambda label: means[label].mean())
    for statement, rival in (
        ("FMCA's mean error is below every rival's, tuned or not", best),
        ("FMCA's mean error is below that of its untrained networks", "untrained"),
        ("FMCA's mean error is below our estimator's", "our estimator"),
    ):
        page.finding(
            statement,
            positive(means[rival] - means["FMCA"]),
            f"{Spread.of(means['FMCA']):.3f}; {rival}: {Spread.of(means[rival]):.3f}",
        )
    exact = np.array([records["KICA", name].array("true_spectrum")[1:] for name in DISTRIBUTIONS])
    found_by = [[records[k, name].spectrum[1:] for name in DISTRIBUTIONS] for k in kernels]
    bias = np.mean(found_by, axis=0) - exact
    for claim, which, chosen, sign in (
        ("overestimate small", f"below {SMALL}", exact < SMALL, 1),
        ("underestimate large", f"above {LARGE}", exact > LARGE, -1),
    ):
        biases = np.array([each[mask].mean() for each, mask in zip(bias, chosen, strict=True)])
        listed = (f"{n.upper()} {m:+.4f}" for n, m in zip(DISTRIBUTIONS, biases, strict=True))
        page.claim(
            f"KICA and HSIC {claim} eigenvalues",
            verdict := every_run(sign * biases > 0),
            f"the estimates less the exact values, on one sample of each: {', '.join(listed)}",
            f"{which}, on each distribution",
            NO_NETWORKS,
            paper=verdict,
        )
