"""Figure 5: total dependence by FMCA, KICA, HSIC and MINE."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes

from experiments.common import Records, line, sampled
from experiments.page import Page
from experiments.verdicts import Measured, above, of_stand_in, positive, together
from fmca.evaluation.seeds import Spread
from fmca.plots.style import COLOURS, plain_log_axis
from fmca.runs.record import Record
from fmca.runs.sweep import Run

TITLE = "Figure 5: total dependence"
LABELS = ("FMCA", "our estimator", "KICA", "KICA, tuned", "HSIC", "HSIC, tuned", "MINE")
KERNELS = ("KICA", "HSIC")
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
    with page.figure("figure5_dependence", 13, 6.6) as figure:
        top, bottom = figure.subfigures(2, 1, squeeze=False)[:, 0]
        gauss, spiral = top.subplots(1, 2)
        _against(gauss, records, RHOS)
        gauss.set(
            xlabel="correlation ρ", title="(a) GAUSS: mean and standard deviation of 20 trials"
        )
        top.legend(*gauss.get_legend_handles_labels(), loc="outside right center")
        _against(spiral, records, NOISES)
        spiral.set(xlabel="noise", xscale="log", xticks=NOISES, title="(b) SPIRAL: 3 trials")
        plain_log_axis(spiral.xaxis)
        for axes, rho in zip(bottom.subplots(1, len(NEAR_ONE)), NEAR_ONE, strict=True):
            mine, fmca = records["MINE curve", rho].array("curve"), records["FMCA curve", rho]
            axes.plot(*mine.T, color=COLOURS["MINE"], label="MINE's mutual information")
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
        bottom.legend(*axes.get_legend_handles_labels(), loc="outside right center")
    page.text("""Every method gets the same 10,000 samples in each trial; Figure 4 describes
        them. FMCA, our estimator and KICA estimate the TSD, which is drawn exactly for its first
        50 eigenvalues. The laptop's FMCA has 24, so it falls short where more are large. HSIC
        estimates half the sum of the eigenvalues, and MINE the mutual information. The exact values
        of both lie below the TSD. In (c) FMCA has fewer outputs, and it and MINE train on batches
        of 200 and are measured on fixed held-out rows. The laptop's MINE has 2×64 units,
        not the paper's 3×2000. The table has the mean ± the standard deviation, and in brackets the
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
    return f"{Spread(metrics['tsd'], metrics['tsd_spread']):.3f}{error}"


def _claims(records: Records, page: Page) -> None:
    def trials(label: str, keys: Sequence[float], name: str) -> np.ndarray:
        return np.array([records[label, key].array(name) for key in keys])

    page.claim(
        "Every measure rises with ρ",
        together(
            positive(rise)
            for label in ("FMCA", "KICA", "HSIC", "MINE")
            for rise in np.diff(trials(label, RHOS, "tsd"), axis=0)
        ),
        "FMCA, KICA, HSIC and MINE in the table, from each ρ to the next",
    )
    # Our MINE is not the paper's, and the spiral is beyond the paper's recipe at a laptop's width.
    for claim, rivals, keys, is_ours in (
        ("On GAUSS, FMCA varies less than KICA and HSIC", KERNELS, RHOS, False),
        ("On GAUSS, FMCA varies less than MINE", ("MINE",), RHOS, True),
        ("On SPIRAL, FMCA varies less than KICA and HSIC", KERNELS, NOISES, True),
    ):
        found = {label: _deviation(trials(label, keys, "tsd")) for label in ("FMCA", *rivals)}
        verdict = together(above(found[rival], found["FMCA"]) for rival in rivals)
        page.claim(
            claim,
            of_stand_in(verdict) if is_ours else verdict,
            "mean deviation: " + ", ".join(f"{k} {each.value:.3f}" for k, each in found.items()),
        )
    misses = {
        label: np.mean([_misses(label, records[label, noise]) for noise in NOISES], axis=0)
        for label in ("FMCA", *KERNELS)
    }
    page.claim(
        "On SPIRAL, FMCA measures the total dependence more accurately than KICA and HSIC",
        of_stand_in(together(positive(misses[label] - misses["FMCA"]) for label in KERNELS)),
        "mean error, as a share of the exact value of what each estimates: "
        + "; ".join(f"{label} {Spread.of(each):.3f}" for label, each in misses.items()),
    )
    tuned = [f"{label}, tuned" for label in KERNELS]
    for statement, others, keys in (
        ("On SPIRAL, FMCA's spectrum is more accurate than KICA's and HSIC's", KERNELS, NOISES),
        ("On GAUSS, FMCA's spectrum is more accurate than tuned kernels'", tuned, RHOS),
        ("On SPIRAL, FMCA's spectrum is more accurate than tuned kernels'", tuned, NOISES),
    ):
        errors = {k: trials(k, keys, "spectrum_errors").mean(0) for k in ("FMCA", *others)}
        page.finding(
            statement,
            together(positive(errors[label] - errors["FMCA"]) for label in others),
            "mean error: " + "; ".join(f"{k} {Spread.of(each):.3f}" for k, each in errors.items()),
        )
    fmca, mine = records["FMCA curve", NEAR_ONE[-1]], records["MINE curve", NEAR_ONE[-1]]
    curves = {
        "MINE": mine.array("curve").T,
        "FMCA": np.array([fmca.array("steps"), fmca.array("costs")]),
    }
    late = {label: values[steps >= steps[-1] / 2] for label, (steps, values) in curves.items()}
    jitter = {label: _deviation(curve[None] / curve.mean()) for label, curve in late.items()}
    page.claim(
        "MINE is unstable as ρ nears 1, and FMCA is not",
        above(jitter["MINE"], Measured(*(2 * each for each in jitter["FMCA"]))),
        f"deviation over mean in the second half of one run, at ρ = {NEAR_ONE[-1]}: "
        + ", ".join(f"{label} {each.value:.3f}" for label, each in jitter.items()),
        "twice the deviation",
        "one run",
    )


def _misses(label: str, record: Record) -> np.ndarray:
    """Each trial's relative error. HSIC estimates another quantity than the TSD."""
    half_sum = record.array("true_spectrum")[1:].sum() / 2
    exact = half_sum if label == "HSIC" else record.metrics["true_tsd"]
    return np.asarray(np.abs(record.array("tsd") / exact - 1))


def _deviation(rows: np.ndarray) -> Measured:
    """The mean of the rows' standard deviations. Its error is the one that normal values have."""
    deviations = rows.std(1, ddof=1)
    error = np.linalg.norm(deviations) / len(rows) / np.sqrt(2 * max(rows.shape[1] - 1, 1))
    return Measured(float(deviations.mean()), float(error))
