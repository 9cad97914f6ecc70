"""Figure 3: the Gaussian's spectrum, bases, learning curves and CDR."""

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from scipy.ndimage import uniform_filter1d

from experiments.common import Records, experiment
from experiments.page import Page
from fmca.data.distributions import Gauss
from fmca.plots.style import COLOURS
from fmca.plots.summary import draw_learning_curves
from fmca.runs.record import Record
from fmca.runs.sweep import Run

TITLE = "Figure 3: the Gaussian pair"
RHOS = (0.2, 0.4, 0.6, 0.75, 0.86)
SHORT = "trainer.max_steps=600"
RUNS: dict[object, Run] = {
    **{
        rho: Run(f"gauss_rho{rho}", f"experiment=gauss dataset.rho={rho} {SHORT}")
        for rho in RHOS[:-1]
    },
    0.86: experiment("gauss"),
    "paper": Run("gauss_paper", "experiment=gauss budget=paper"),
}


def draw(records: Records, page: Page) -> None:
    """Six panels, and the two budgets side by side."""
    main, paper_run = records[0.86], records["paper"]
    with page.figure("figure3_gaussian", 11, 6.4) as figure:
        (spectra, second, fifth), (curves, cdr, error) = figure.subplots(2, 3)
        _spectra(spectra, records)
        _basis(second, main, 2)
        _basis(fifth, main, 5)
        smooth = uniform_filter1d(paper_run.array("eigenvalues")[:, :6], 9, axis=0)
        draw_learning_curves(curves, paper_run.array("steps"), smooth)
        for value in Gauss().spectrum(6):
            curves.axhline(value, color=COLOURS["exact"], linestyle=":", linewidth=0.8)
        curves.set_title("(c) λ₁ to λ₆, the paper's recipe")
        _field(figure, cdr, main.array("cross_density"), "(d) Learned CDR · p(x) p(x′)", "viridis")
        _field(
            figure,
            error,
            main.array("cross_density_error"),
            "(d) Its error: learned − exact",
            "RdBu_r",
        )
    page.text("""Panels (b) to (d) are at ρ = 0.86, and (c) averages nine batches of 200 a
        point, over the dotted exact values. Every other spectrum is measured on fresh rows.
        Correlations with the Hermite polynomials are under the normal distribution. The CDR's
        error is the mean squared difference between the learned and the exact CDR · p(x) p(x′),
        on an 81×81 grid over [−3, 3]². The paper reports 1e-4 and does not define it.""")
    page.table(
        "figure3_budgets",
        [
            "budget",
            "samples",
            "spectrum error",
            "TSD",
            "exact TSD",
            "basis 2",
            "basis 5",
            "CDR error",
            "seconds",
        ],
        [_row(main), _row(paper_run)],
    )
    metrics, worst = main.metrics, max(records[rho].metrics["spectrum_error"] for rho in RHOS)
    two, five = metrics["basis_2_correlation"], metrics["basis_5_correlation"]
    page.claim(
        "The bases are the Hermite polynomials",
        min(two, five) >= 0.98,
        f"correlations {two:.4f} and {five:.4f}",
    )
    page.claim(
        "The spectrum is the true one", worst <= 0.03, f"λ₂ to λ₆ within {worst:.4f} at every ρ"
    )
    paper = paper_run.metrics["spectrum_error"]
    page.claim(
        "… also with the paper's recipe and 10⁴ samples", paper <= 0.03, f"error {paper:.3f}"
    )
    page.claim(
        "The CDR's error is 1e-4", metrics["cdr_error"] <= 1e-4, f"{metrics['cdr_error']:.1e}"
    )
    eigenvalues = paper_run.array("eigenvalues")[:, 1:5]
    reached = paper_run.array("steps")[(eigenvalues >= 0.5 * Gauss().spectrum(5)[1:]).argmax(0)]
    steps = ", ".join(f"{step:.0f}" for step in reached)
    page.claim(
        "Eigenvalues converge one after another",
        bool((np.diff(reached) > 0).all()),
        f"under its recipe, λ₂ to λ₅ first reach half their value at steps {steps}",
    )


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


def _basis(axes: Axes, record: Record, number: int) -> None:
    grid = record.array("grid")
    shown = np.abs(grid) <= 3.5
    axes.plot(
        grid[shown],
        record.array("bases")[shown, number - 1],
        color=COLOURS["FMCA"],
        linewidth=3,
        label="FMCA",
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


def _field(figure: Figure, axes: Axes, values: np.ndarray, title: str, colours: str) -> None:
    top = np.abs(values).max()
    image = axes.imshow(
        values.T,
        colours,
        origin="lower",
        extent=(-3, 3, -3, 3),
        vmin=-top * (colours != "viridis"),
        vmax=top,
    )
    figure.colorbar(image, shrink=0.85)
    axes.set(xlabel="x", ylabel="x′", title=title)


def _row(record: Record) -> list[object]:
    names = ("spectrum_error", "tsd", "true_tsd", "basis_2_correlation", "basis_5_correlation")
    return [
        record.config["budget"]["name"],
        f"{record.config['dataset']['samples']:,}",
        *(f"{record.metrics[name]:.4f}" for name in names),
        f"{record.metrics['cdr_error']:.1e}",
        f"{record.provenance['seconds']:.0f}",
    ]
