"""Figure 3: the Gaussian's spectrum, bases, learning curves and CDR."""

from collections import defaultdict

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes

from experiments.common import SMALL_SAMPLE, Records
from experiments.page import Page
from fmca.data.distributions import Gauss
from fmca.plots.style import COLOURS, plain_log_axis
from fmca.plots.summary import draw_learning_curves
from fmca.runs.record import Record
from fmca.runs.sweep import Run

TITLE = "Figure 3: the Gaussian pair"
RHOS = (0.2, 0.4, 0.6, 0.75, 0.86)
SAMPLE = "experiment=gauss dataset.samples=10000 dataset.held_out=200000"
RUNS: dict[object, Run] = {
    **{rho: Run(f"gauss_rho{rho}", f"{SAMPLE} dataset.rho={rho}", SMALL_SAMPLE) for rho in RHOS},
    "many": Run("gauss_curves", "experiment=gauss", "+runner.curve_rows=600000"),
    "paper": Run("gauss_paper", "experiment=gauss budget=paper"),
}
CLOSE = 0.03  # Of an eigenvalue to the exact one.
SETTLED = 0.1  # An eigenvalue has settled once it stays within this share of its last value.


def draw(records: Records, page: Page) -> None:
    """Seven panels, and the recipes side by side."""
    few, many = records[0.86], records["many"]
    with page.figure("figure3_gaussian", 13, 6.4) as figure:
        top, bottom = figure.subfigures(2, 1, squeeze=False)[:, 0]
        (spectra, second, fifth), (paper, laptop, cdr, error) = (
            top.subplots(1, 3),
            bottom.subplots(1, 4),
        )
        _spectra(spectra, records)
        _basis(second, few, many, 2)
        _basis(fifth, few, many, 5)
        _curves(paper, records["paper"])
        _curves(laptop, many)
        _field(cdr, few.array("cross_density"), "(d) Learned CDR · p(x) p(x′)", "viridis")
        _field(error, few.array("cross_density_error"), "(d) Learned − exact", "RdBu_r")
    page.text(f"""Panels (a) and (d) use {_samples(few)} in all: the networks are trained and
        decomposed on the same rows, as in the paper. Panels (b) to (d) are at ρ = 0.86. The curves
        of (c) are measured on fixed held-out rows at the cost's ε. The dotted lines are the
        exact values.""")
    paper = records["paper"].array("eigenvalues")[:, 1]
    if paper[-1] < (1 - SETTLED) * paper.max():
        page.text(f"""The paper's networks end worse than they were: λ₂ reaches {paper.max():.2f}
            and ends at {paper[-1]:.2f}. At the paper's constant learning rate their sigmoid outputs
            can saturate, and a saturated output carries nothing.""")
    page.text("""In the table, the spectrum's error is the largest of λ₂ to λ₆, and "untrained" is
        the same before training. The Gaussian's bases are smooth, so the outputs of a random
        network come close to spanning them, and the final decomposition does much of the work.
        The held-out error is that of the bases' correlations on fresh rows. A basis's column is
        its correlation with the Hermite polynomial. The CDR's error is the mean squared difference
        between the learned and the exact CDR · p(x) p(x′), on an 81×81 grid over [−3, 3]². The
        paper reports 1e-4 and does not say of what, so that claim gets no verdict. Each row is one
        sample; Figure 4 has the mean of five.""")
    page.table(
        "figure3_budgets",
        [
            *(
                "networks",
                "samples",
                "spectrum error",
                "untrained",
                "held-out error",
                "TSD",
                "exact TSD",
            ),
            *("basis 2", "basis 5", "CDR error", "the same for CDR = 1", "seconds"),
        ],
        [_row(record) for record in (few, records["paper"], many)],
    )
    _verdicts(records, page)


def _verdicts(records: Records, page: Page) -> None:
    few, many = records[0.86], records["many"]
    for verdict, record in ((page.claim, few), (page.finding, many)):
        two, five = (record.metrics[f"basis_{number}_correlation"] for number in (2, 5))
        verdict(
            f"Bases 2 and 5 are the Hermite polynomials (correlation 0.98), on {_samples(record)}",
            min(two, five) >= 0.98,
            f"{two:.4f} and {five:.4f}",
        )
    errors = {rho: records[rho].metrics["spectrum_error"] for rho in RHOS}
    page.claim(
        f"The spectrum is the true one (within {CLOSE}), on {_samples(few)}",
        max(errors.values()) <= CLOSE,
        ", ".join(f"{error:.3f} at ρ = {rho}" for rho, error in errors.items()),
    )
    steps = {name: _settling_steps(records[name]) for name in ("many", "paper")}
    listed = {name: ", ".join(f"{step:.0f}" for step in each) for name, each in steps.items()}
    page.claim(
        "Each eigenvalue settles after the one before it",
        bool((np.diff(steps["paper"]) > 0).all()),
        f"with the paper's networks, λ₂ to λ₅ stay within {SETTLED:.0%} of their last values from "
        f"steps {listed['paper']}; with the laptop's, from {listed['many']}",
    )
    error, control = (
        many.metrics.get(name, np.nan) for name in ("spectrum_error", "untrained_error")
    )
    page.finding(
        f"Training improves the spectrum, on {_samples(many)}",
        error < control,
        f"the error goes from {control:.4f} to {error:.4f}",
    )
    for name in ("many", "paper"):
        record = records[name]
        gap = np.abs(record.array("eigenvalues")[-1, 1:5] - Gauss().spectrum(5)[1:]).max()
        page.finding(
            f"λ₂ to λ₅ end within {CLOSE} of the exact values, for {_whose(record)} networks on "
            f"{_samples(record)}",
            gap <= CLOSE,
            f"{gap:.4f}",
        )


def _settling_steps(record: Record) -> np.ndarray:
    curves = record.array("eigenvalues")[:, 1:5]
    near = np.abs(curves - curves[-1]) <= SETTLED * curves[-1]
    stays = np.logical_and.accumulate(near[::-1])[::-1]
    return np.asarray(record.array("steps")[stays.argmax(0)])


def _samples(record: Record) -> str:
    return f"{record.config['dataset']['samples']:,} samples"


def _spectra(axes: Axes, records: Records) -> None:
    dense = np.linspace(0, 0.9, 100)
    for i, shade in zip(range(1, 6), colormaps["viridis"](np.linspace(0, 0.65, 5)), strict=True):
        axes.plot(
            dense, dense ** (2 * i), color=COLOURS["exact"], linewidth=0.7, label="exact" * (i == 1)
        )
        axes.plot(
            RHOS,
            [records[rho].spectrum[i] for rho in RHOS],
            "o",
            color=shade,
            label=f"λ{'₂₃₄₅₆'[i - 1]}",
        )
    axes.set(xlabel="correlation ρ", ylabel="eigenvalue", title="(a) Spectrum")
    axes.legend()


def _curves(axes: Axes, record: Record) -> None:
    draw_learning_curves(axes, record.array("steps"), record.array("eigenvalues")[:, :6])
    for value in Gauss().spectrum(6):
        axes.axhline(value, color=COLOURS["exact"], linestyle=":", linewidth=0.8)
    axes.set(title=f"(c) λ₁ to λ₆: {_whose(record)} networks,\n{_samples(record)}", xscale="log")
    plain_log_axis(axes.xaxis)


def _whose(record: Record) -> str:
    return "the paper's" if record.config["budget"]["name"] == "paper" else "the laptop's"


def _basis(axes: Axes, few: Record, many: Record, number: int) -> None:
    grid = few.array("grid")
    shown = np.abs(grid) <= 3.5
    for record, width, opacity in ((many, 5, 0.3), (few, 1.8, 1)):
        axes.plot(
            grid[shown],
            record.array("bases")[shown, number - 1],
            color=COLOURS["FMCA"],
            linewidth=width,
            alpha=opacity,
            label=f"FMCA, {_samples(record)}",
        )
    axes.plot(
        grid[shown],
        Gauss.bases(grid[shown], number)[:, -1],
        "--",
        color=COLOURS["exact"],
        linewidth=1,
        label="Hermite",
    )
    axes.set(xlabel="x", ylabel=f"basis {number}", title=f"(b) Basis {number}")
    axes.legend()


def _field(axes: Axes, values: np.ndarray, title: str, colours: str) -> None:
    top = np.abs(values).max()
    image = axes.imshow(
        values.T,
        colours,
        origin="lower",
        extent=(-3, 3, -3, 3),
        vmin=-top * (colours != "viridis"),
        vmax=top,
    )
    axes.figure.colorbar(image, shrink=0.75)
    axes.set(xlabel="x", ylabel="x′", title=title)


def _row(record: Record) -> list[object]:
    names = ["spectrum_error", "untrained_error", "held_out_error", "tsd", "true_tsd"]
    names += ["basis_2_correlation", "basis_5_correlation"]
    metrics = defaultdict(lambda: np.nan, record.metrics)  # An earlier release recorded fewer.
    return [
        _whose(record),
        f"{record.config['dataset']['samples']:,}",
        *(f"{metrics[name]:.4f}" for name in names),
        *(f"{metrics[name]:.1e}" for name in ("cdr_error", "independent_cdr_error")),
        f"{record.provenance['seconds']:.0f}",
    ]
