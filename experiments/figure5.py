"""Figure 5: total dependence by FMCA, KICA, HSIC and MINE."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes

from experiments.common import Records, line, sampled
from experiments.page import Page
from fmca.evaluation.seeds import Spread
from fmca.plots.style import COLOURS, plain_log_axis
from fmca.runs.sweep import Run

TITLE = "Figure 5: total dependence"
LABELS = ("FMCA", "our estimator", "KICA", "KICA, tuned", "HSIC", "HSIC, tuned", "MINE")
RHOS, NOISES, NEAR_ONE = (0.1, 0.4, 0.7, 0.85), (0.01, 0.02, 0.05, 0.15), (0.9, 0.99, 0.9999)
CURVE = "dataset.samples=10000 dataset.held_out=10000"
LAPTOP_CURVE = (
    "optimizer=adam batch_size=200 beta=0 trainer.max_steps=1500 +runner.curve_rows=10000"
)
RUNS: dict[object, Run] = {
    **{(label, rho): sampled(label, "gauss", 20, rho=rho) for rho in RHOS for label in LABELS},
    **{
        (label, noise): sampled(label, "spiral", 3, noise=noise)
        for noise in NOISES
        for label in LABELS
    },
    **{
        ("MINE curve", rho): Run(
            f"mine/curve_rho{rho}",
            f"experiment=gauss method=mine +method.curve=true dataset.rho={rho}",
            "method.steps=1500",
        )
        for rho in NEAR_ONE
    },
    **{
        ("FMCA curve", rho): Run(
            f"gauss_curve_rho{rho}",
            f"experiment=gauss {CURVE} dataset.rho={rho}",
            LAPTOP_CURVE,
        )
        for rho in NEAR_ONE
    },
}


def draw(records: Records, page: Page) -> None:
    """Against ρ, against noise, and in training as ρ nears 1."""
    with page.figure("figure5_dependence", 12, 6.6) as figure:
        top, bottom = figure.subfigures(2, 1, squeeze=False)[:, 0]
        gauss, spiral = top.subplots(1, 2)
        _against(gauss, records, RHOS)
        gauss.set(
            xlabel="correlation ρ", title="(a) GAUSS: mean and standard deviation of 20 trials"
        )
        gauss.legend(ncols=2)
        _against(spiral, records, NOISES)
        spiral.set(xlabel="noise", xscale="log", xticks=NOISES, title="(b) SPIRAL: 3 trials")
        plain_log_axis(spiral.xaxis)
        for axes, rho in zip(bottom.subplots(1, len(NEAR_ONE)), NEAR_ONE, strict=True):
            mine, fmca = records["MINE curve", rho].array("curve"), records["FMCA curve", rho]
            axes.plot(*mine.T, color=COLOURS["MINE"], label="MINE")
            axes.axhline(
                fmca.metrics["true_tsd"],
                color=COLOURS["exact"],
                linestyle="--",
                linewidth=0.8,
                label=f"exact TSD of {len(fmca.spectrum)} eigenvalues",
            )
            axes.axhline(
                -0.5 * np.log1p(-(rho**2)),
                color=COLOURS["exact"],
                linestyle=":",
                label="exact mutual information",
            )
            axes.plot(
                fmca.array("steps"),
                -fmca.array("costs") / 2,
                color=COLOURS["FMCA"],
                label="FMCA's TSD",
            )
            axes.set(xlabel="step", ylabel="nats", title=f"(c) In training, ρ = {rho}")
            axes.set_ylim(bottom=0)
        bottom.axes[0].legend()
    page.text("""Every method gets the same 10,000 samples in each trial; Figure 4 describes
        them. FMCA, our estimator and KICA estimate the TSD, which is drawn exactly for its first
        50 eigenvalues. The laptop's FMCA has 24, so it falls short where more are large. HSIC's
        half-sum of eigenvalues and MINE's mutual information are other quantities, and lie below
        the TSD. In (c) both train on batches of 200, and both are measured on fixed held-out
        rows. The laptop's MINE has 2×64 units, not the paper's 3×2000. The table has the mean ±
        the standard deviation, and in brackets the largest error of λ₂ to λ₆.""")
    settings = [
        *((f"GAUSS, ρ = {rho}", rho) for rho in RHOS),
        *((f"SPIRAL, noise {n}", n) for n in NOISES),
    ]
    rows = [
        [
            name,
            f"{records['FMCA', key].metrics['true_tsd']:.3f}",
            *(_cell(records[label, key].metrics) for label in LABELS),
        ]
        for name, key in settings
    ]
    page.table("figure5_tsd", ["distribution", "exact TSD", *LABELS], rows)
    _claims(records, page)


def _against(axes: Axes, records: Records, keys: Sequence[float]) -> None:
    axes.plot(
        keys,
        [records["FMCA", key].metrics["true_tsd"] for key in keys],
        "s",
        color=COLOURS["exact"],
        markerfacecolor="none",
        markersize=8,
        label="exact TSD",
    )
    for label in LABELS:
        mean, spread = (
            np.array([records[label, key].metrics[name] for key in keys])
            for name in ("tsd", "tsd_spread")
        )
        axes.plot(keys, mean, marker=".", **line(label))
        axes.fill_between(
            keys, mean - spread, mean + spread, color=line(label)["color"], alpha=0.2, linewidth=0
        )
    axes.set_ylabel("nats")


def _cell(metrics: dict[str, float]) -> str:
    error = f" ({metrics['spectrum_error']:.3f})" if "spectrum_error" in metrics else ""
    return f"{Spread(metrics['tsd'], metrics['tsd_spread']):.3f}{error}"


def _claims(records: Records, page: Page) -> None:
    def summary(values: dict[str, float]) -> str:
        return ", ".join(f"{label} {value:.3f}" for label, value in values.items())

    papers = ("FMCA", "KICA", "HSIC", "MINE")
    rising = [
        label
        for label in papers
        if (np.diff([records[label, rho].metrics["tsd"] for rho in RHOS]) > 0).all()
    ]
    page.claim(
        "Every measure rises with ρ", len(rising) == len(papers), f"rising: {', '.join(rising)}"
    )

    def mean(metric: str, labels: Sequence[str], keys: Sequence[float]) -> dict[str, float]:
        return {
            label: float(np.mean([records[label, key].metrics[metric] for key in keys]))
            for label in labels
        }

    tuned = ("FMCA", "KICA, tuned", "HSIC, tuned")
    for verdict, statement, metric, labels, keys in (
        (page.claim, "FMCA varies least on GAUSS", "tsd_spread", papers, RHOS),
        (
            page.claim,
            "On SPIRAL, FMCA is more accurate than KICA and HSIC",
            "spectrum_error",
            papers[:3],
            NOISES,
        ),
        (page.claim, "… and more stable", "tsd_spread", papers[:3], NOISES),
        (
            page.finding,
            "On GAUSS, FMCA is more accurate than tuned kernels",
            "spectrum_error",
            tuned,
            RHOS,
        ),
        (page.finding, "… and on SPIRAL", "spectrum_error", tuned, NOISES),
    ):
        found = mean(metric, labels, keys)
        name = "deviation of the TSD" if metric == "tsd_spread" else "spectrum error"
        verdict(statement, min(found.values()) == found["FMCA"], f"mean {name}: {summary(found)}")
    fmca, mine = records["FMCA curve", NEAR_ONE[-1]], records["MINE curve", NEAR_ONE[-1]]
    curves = {
        "MINE": mine.array("curve").T,
        "FMCA": np.array([fmca.array("steps"), fmca.array("costs")]),
    }
    late = {label: values[steps >= steps[-1] / 2] for label, (steps, values) in curves.items()}
    jitter = {label: float(curve.std() / abs(curve.mean())) for label, curve in late.items()}
    page.claim(
        "MINE is unstable as ρ nears 1, and FMCA is not (by a factor of 2)",
        jitter["MINE"] > 2 * jitter["FMCA"],
        f"deviation over mean in the second half, at ρ = {NEAR_ONE[-1]}: {summary(jitter)}",
    )
