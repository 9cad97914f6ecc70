"""Figure 3: the Gaussian's spectrum, bases, learning curves and CDR."""

from collections.abc import Sequence

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes

from experiments.common import (
    PAPERS,
    SEEDS,
    SMALL_SAMPLE,
    Records,
    each_seed,
    paper,
    seeded,
    values_of,
)
from experiments.page import Page
from experiments.verdicts import every_run, positive, together
from fmca.data.distributions import Gauss
from fmca.evaluation.seeds import Spread
from fmca.plots.style import COLOURS, plain_log_axis
from fmca.runs.record import Record
from fmca.runs.sweep import Run

TITLE = "Figure 3: the Gaussian pair"
RHOS = (0.2, 0.4, 0.6, 0.75, 0.86)
SAMPLE = "experiment=gauss dataset.samples=10000 dataset.held_out=200000"
RECIPES: dict[object, Run] = {
    **{rho: Run(f"gauss_rho{rho}", f"{SAMPLE} dataset.rho={rho}", SMALL_SAMPLE) for rho in RHOS},
    PAPERS: paper("gauss"),
    "many": Run("gauss", "experiment=gauss"),
}
RUNS = {(key, seed): seeded(run, seed) for key, run in RECIPES.items() for seed in SEEDS}
NAMES: dict[object, str] = {PAPERS: "the paper's recipe", RHOS[-1]: "ours", "many": "ours"}
CLOSE, ALIKE = 0.03, 0.98  # An eigenvalue's error, and a basis's correlation with the exact one.
SHADES = dict(zip("₂₃₄₅₆", colormaps["plasma"](np.linspace(0.25, 0.88, 5)), strict=True))


def draw(records: Records, page: Page) -> None:
    """Seven panels, and the recipes side by side."""
    papers, few, many = (records[key, 0] for key in NAMES)
    with page.figure("figure3_gaussian", 13, 6.6) as figure:
        top, bottom = figure.subfigures(2, 1, squeeze=False)[:, 0]
        spectra, *bases = top.subplots(1, 3)
        stairs, flat, cdr, error = bottom.subplots(1, 4)
        _spectra(spectra, records)
        for axes, number in zip(bases, (2, 5), strict=True):
            _basis(axes, papers, few, many, number)
        _curves(stairs, each_seed(records, PAPERS), "(c) Learning: the paper's recipe")
        _curves(flat, each_seed(records, RHOS[-1]), "(c) Learning: our networks")
        stairs.legend(ncols=3, loc="upper left")
        _field(cdr, few.array("cross_density"), "(d) Our CDR · p(x) p(x′)", "viridis")
        _field(error, few.array("cross_density_error"), "(d) Ours − exact", "RdBu_r")
    page.text(f"""The networks are trained and decomposed on the same {_samples(few)}, as in the
        paper. Panels (b) to (d) are at ρ = 0.86. Panels (a) and (c) show {len(SEEDS)} seeds, and
        the others the first. "The paper's recipe" is `budget=paper`: five layers of 2,000 ReLU
        units, sigmoid outputs, and its Adam, batch and ε. The paper gives no number of steps. We
        chose {papers.config["trainer"]["max_steps"]:,} on another sample of CHECK, whose curves
        gained nothing after the first few hundred.""")
    page.text("""The curves of (c) are measured on held-out rows, at the cost's ε. With the paper's
        recipe the outputs start below ε, and each basis rises out of it in turn, which makes the
        staircase. Our networks standardise their outputs, so a random one already spans the first
        smooth bases.""")
    independent = few.metrics.get("independent_cdr_error", np.nan)
    page.text(f"""In the table, the spectrum's error is the largest of λ₂ to λ₆, and "untrained" is
        the same before training. The held-out error is that of the bases' correlations on fresh
        rows. A basis's row is its correlation with the Hermite polynomial. The CDR's error is the
        mean squared difference between the learned and the exact CDR · p(x) p(x′), on an 81×81
        grid over [−3, 3]², where a CDR of 1 has {independent:.1e}. The paper reports 1e-4 and does
        not say of what, so that claim gets no verdict. The later bases live in the Gaussian's
        tails, where a single far pair of points can take an eigenvalue for itself. That is why the
        seeds differ so much, even with many samples.""")
    page.table(
        "figure3_budgets",
        ["", *(f"{name}, {_samples(records[key, 0])}" for key, name in NAMES.items())],
        [
            [
                label,
                *(f"{Spread.of(values_of(each_seed(records, k), name)):{form}}" for k in NAMES),
            ]
            for label, name, form in (
                ("spectrum error", "spectrum_error", ".4f"),
                ("untrained", "untrained_error", ".4f"),
                ("held-out error", "held_out_error", ".4f"),
                ("basis 2", "basis_2_correlation", ".4f"),
                ("basis 5", "basis_5_correlation", ".3f"),
                ("CDR error", "cdr_error", ".1e"),
            )
        ],
    )
    _verdicts(records, page)


def _verdicts(records: Records, page: Page) -> None:
    def values(key: object, metric: str) -> np.ndarray:
        return values_of(each_seed(records, key), metric)

    both, samples = (PAPERS, RHOS[-1]), _samples(records[PAPERS, 0])
    for claim, metric, limit, sign in (
        ("Basis 2 is the Hermite polynomial", "basis_2_correlation", ALIKE, 1),
        ("Basis 5 is the Hermite polynomial", "basis_5_correlation", ALIKE, 1),
        ("The spectrum is the true one at ρ = 0.86", "spectrum_error", CLOSE, -1),
    ):
        verdicts = {key: every_run(sign * (values(key, metric) - limit) > 0) for key in NAMES}
        found = {key: f"{Spread.of(values(key, metric)):.4f}" for key in NAMES}
        threshold = f"correlation {limit}" if sign > 0 else f"within {limit}"
        evidence = "; ".join(f"{NAMES[key]}: {found[key]}" for key in both)
        ours = verdicts[RHOS[-1]]
        page.claim(f"{claim}, on {samples}", ours, evidence, threshold, paper=verdicts[PAPERS])
        more = f"{claim}, on {_samples(records['many', 0])}"
        page.finding(more, verdicts["many"], found["many"], threshold)
    errors = {rho: values(rho, "spectrum_error") for rho in RHOS[:-1]}
    page.claim(
        f"The spectrum is the true one up to ρ = {RHOS[-2]}, on {samples}",
        together(every_run(each < CLOSE) for each in errors.values()),
        ", ".join(f"{Spread.of(each):.3f} at {rho}" for rho, each in errors.items()),
        f"within {CLOSE}",
    )
    steps = {key: np.array([_rising_steps(r) for r in each_seed(records, key)]) for key in both}
    in_turn = {key: together(map(positive, np.diff(np.log(each)).T)) for key, each in steps.items()}
    page.claim(
        "The eigenvalues converge one after another",
        in_turn[RHOS[-1]],
        "λ₂ to λ₅ reach half of their highest values at these steps. "
        + "; ".join(
            f"{NAMES[key]}: " + ", ".join(f"{Spread.of(each):.0f}" for each in steps[key].T)
            for key in both
        ),
        paper=in_turn[PAPERS],
    )
    before, after = (values("many", name) for name in ("untrained_error", "spectrum_error"))
    page.finding(
        f"Training improves the spectrum, on {_samples(records['many', 0])}",
        positive(before - after),
        f"the error goes from {Spread.of(before):.4f} to {Spread.of(after):.4f}",
    )


def _rising_steps(record: Record) -> np.ndarray:
    curves = record.array("eigenvalues")[:, 1:5]
    return np.asarray(record.array("steps")[(curves >= curves.max(0) / 2).argmax(0)].clip(min=1))


def _samples(record: Record) -> str:
    return f"{record.config['dataset']['samples']:,} samples"


def _spectra(axes: Axes, records: Records) -> None:
    dense = np.linspace(0, 0.9, 100)
    for i, (index, shade) in enumerate(SHADES.items(), start=1):
        axes.plot(dense, dense ** (2 * i), ":", color=shade, linewidth=1)
        found = np.array([[r.spectrum[i] for r in each_seed(records, rho)] for rho in RHOS])
        axes.errorbar(
            RHOS, found.mean(1), found.std(1, ddof=1), fmt="o", color=shade, label=f"λ{index}"
        )
    axes.plot([], ":", color=COLOURS["exact"], linewidth=1, label="exact")
    axes.set(xlabel="correlation ρ", ylabel="eigenvalue", title="(a) Spectrum: our networks")
    axes.legend()


def _curves(axes: Axes, records: Sequence[Record], title: str) -> None:
    exact = Gauss().spectrum(len(SHADES) + 1)
    for i, (index, shade) in enumerate(SHADES.items(), start=1):
        steps = records[0].array("steps")
        curves = np.array([record.array("eigenvalues")[:, i] for record in records])
        axes.plot(steps, curves.mean(0), color=shade, label=f"λ{index}")
        axes.fill_between(steps, curves.min(0), curves.max(0), color=shade, alpha=0.2, linewidth=0)
        axes.axhline(exact[i], color=shade, linestyle=":", linewidth=1)
    axes.plot([], ":", color=COLOURS["exact"], linewidth=1, label="exact")
    axes.set(title=title, xscale="log", xlabel="step", ylabel="held-out eigenvalue", ylim=(0, 0.95))
    plain_log_axis(axes.xaxis)


def _basis(axes: Axes, papers: Record, few: Record, many: Record, number: int) -> None:
    grid = few.array("grid")
    shown = np.abs(grid) <= 3.5
    for record, name, colour, width, opacity in (
        (many, "ours", COLOURS["FMCA"], 6, 0.25),
        (few, "ours", COLOURS["FMCA"], 1.8, 1),
        (papers, "the paper's recipe", COLOURS["FMCA, the paper's recipe"], 1.2, 1),
    ):
        axes.plot(
            grid[shown],
            record.array("bases")[shown, number - 1],
            "--" if record is papers else "-",
            color=colour,
            linewidth=width,
            alpha=opacity,
            label=f"{name}, {_samples(record)}",
        )
    hermite = Gauss.bases(grid[shown], number)[:, -1]
    axes.plot(grid[shown], hermite, ":", color=COLOURS["exact"], label="exact (Hermite)")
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
