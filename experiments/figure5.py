"""Figure 5: total dependence by FMCA, KICA, HSIC and MINE."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes

from experiments.common import Records, line, sampled
from experiments.page import Page
from fmca.plots.style import COLOURS, plain_log_axis
from fmca.runs.sweep import Run

TITLE = "Figure 5: total dependence"
LABELS = ("FMCA", "KICA", "KICA, tuned", "HSIC", "HSIC, tuned", "MINE")
RHOS, NOISES, NEAR_ONE = (0.1, 0.4, 0.7, 0.85), (0.01, 0.02, 0.05, 0.15), (0.9, 0.99, 0.9999)
CURVE = "optimizer=adam batch_size=200 beta=0 dataset.samples=10000 dataset.held_out=10000"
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
            f"experiment=gauss method=mine method.steps=1500 dataset.rho={rho}",
        )
        for rho in NEAR_ONE
    },
    **{
        ("FMCA curve", rho): Run(
            f"gauss_curve_rho{rho}",
            f"experiment=gauss {CURVE} trainer.max_steps=1500 dataset.rho={rho}",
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
            axes.plot(mine, color=COLOURS["MINE"], linewidth=0.4, label="MINE")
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
                label="FMCA's TSD, 16 outputs",
            )
            axes.set(xlabel="step", ylabel="nats", title=f"(c) In training, ρ = {rho}")
            axes.set_yscale("symlog", linthresh=1)
            plain_log_axis(axes.yaxis)
        bottom.axes[0].legend()
    page.text("""Every method gets the same 10,000 samples in each trial. FMCA and KICA
        estimate the TSD, which is drawn exactly for its first 50 eigenvalues. HSIC's half-sum
        of eigenvalues and MINE's mutual information are other quantities, and lie below it. In
        (c) both train networks on batches of 200, and each point is one batch. That overstates
        the TSD severalfold, so read (c) for steadiness alone. MINE's has 2×64 units, not the
        paper's 3×2000. The table has the mean ± the standard deviation, and in brackets the
        largest error of λ₂ to λ₆.""")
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
    return f"{metrics['tsd']:.3f} ± {metrics['tsd_spread']:.3f}{error}"


def _claims(records: Records, page: Page) -> None:
    def summary(values: dict[str, float]) -> str:
        return ", ".join(f"{label} {value:.3f}" for label, value in values.items())

    papers = ("FMCA", "KICA", "HSIC", "MINE")
    spread = {
        label: float(np.mean([records[label, rho].metrics["tsd_spread"] for rho in RHOS]))
        for label in papers
    }
    page.claim(
        "FMCA varies least on GAUSS",
        min(spread.values()) == spread["FMCA"],
        f"mean deviation: {summary(spread)}",
    )
    for name, keys in (("GAUSS", RHOS), ("SPIRAL under noise", NOISES)):
        error = {
            label: float(np.mean([records[label, key].metrics["spectrum_error"] for key in keys]))
            for label in LABELS[:-1]
        }
        page.claim(
            f"FMCA is the most accurate on {name}",
            min(error.values()) == error["FMCA"],
            f"mean spectrum error: {summary(error)}",
        )
    curves = {
        "MINE": records["MINE curve", NEAR_ONE[-1]].array("curve"),
        "FMCA": records["FMCA curve", NEAR_ONE[-1]].array("costs"),
    }
    late = {label: curve[len(curve) // 2 :] for label, curve in curves.items()}
    jitter = {label: float(curve.std() / abs(curve.mean())) for label, curve in late.items()}
    page.claim(
        "MINE is unstable as ρ nears 1, and FMCA is not",
        jitter["MINE"] > 2 * jitter["FMCA"],
        f"deviation over mean in the second half, at ρ = {NEAR_ONE[-1]}: {summary(jitter)}",
    )
