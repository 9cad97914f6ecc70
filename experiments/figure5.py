"""Figure 5: total dependence by FMCA, KICA, HSIC and MINE."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes

from experiments import figure4
from experiments.common import (
    PAPERS,
    SEEDS,
    Records,
    each_seed,
    line,
    paper,
    sampled,
    seeded,
    shared,
    values_of,
)
from experiments.page import Page
from experiments.verdicts import Measured, Verdict, above, positive, together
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
CURVES = "MINE", "FMCA"
RUNS |= {
    (k, seed): seeded(RUNS[f"{k} curve", NEAR_ONE[-1]], seed) for k in CURVES for seed in SEEDS
}
# The paper's recipe has run on Figure 4's samples alone.
SHARED = "gauss", "spiral"
RUNS |= {(k, name): figure4.RUNS[k, name] for k in ("FMCA", *KERNELS) for name in SHARED}
RUNS |= {((PAPERS, name), s): paper(name, s) for name in SHARED for s in SEEDS}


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
        largest error of λ₂ to λ₆. The paper's recipe is judged on three samples of Figure 4,
        at one ρ and one noise, and the paper's MINE has not been run.""")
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

    def papers(name: str) -> dict[str, np.ndarray]:
        found = values_of(each_seed(records, (PAPERS, name)), "tsd")
        each = shared(found, *(records[label, name].array("tsd") for label in KERNELS))
        return dict(zip((PAPERS, *KERNELS), each, strict=True))

    def steadier(tsd: dict[str, np.ndarray]) -> tuple[Verdict, str]:
        found = {label: _deviation(np.atleast_2d(each)) for label, each in tsd.items()}
        own, *others = found.values()
        numbers = ", ".join(f"{label} {each.value:.3f}" for label, each in found.items())
        return together(above(other, own) for other in others), numbers

    for name, rivals, keys in (
        ("gauss", KERNELS, RHOS),
        ("gauss", ("MINE",), RHOS),
        ("spiral", KERNELS, NOISES),
    ):
        ours, numbers = steadier({label: trials(label, keys, "tsd") for label in ("FMCA", *rivals)})
        theirs, more = steadier(papers(name)) if rivals == KERNELS else (Verdict.NOT_RUN, "")
        page.claim(
            f"On {name.upper()}, FMCA varies less than {' and '.join(rivals)}",
            ours,
            f"mean deviation: {numbers}" + f". On Figure 4's samples: {more}" * bool(more),
            paper=theirs,
        )
    misses = [
        {
            label: np.mean([_misses(label, records[label, noise]) for noise in NOISES], axis=0)
            for label in ("FMCA", *KERNELS)
        },
        {k: _misses(k, records["KICA", "spiral"], tsd) for k, tsd in papers("spiral").items()},
    ]
    same = records["FMCA", "spiral"].array("tsd")[: len(SEEDS)]
    misses[1]["FMCA"] = _misses("FMCA", records["KICA", "spiral"], same)
    ours, theirs = (
        together(positive(found[label] - found[own]) for found in parts for label in KERNELS)
        for parts, own in ((misses, "FMCA"), (misses[1:], PAPERS))
    )
    page.claim(
        "On SPIRAL, FMCA measures the total dependence more accurately than KICA and HSIC",
        ours,
        "mean error, as a share of the exact value of what each estimates: "
        + ". On Figure 4's samples: ".join(
            "; ".join(f"{label} {Spread.of(each):.3f}" for label, each in found.items())
            for found in misses
        ),
        paper=theirs,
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
    jitter = {label: np.array(list(map(_jitter, each_seed(records, label)))) for label in CURVES}
    page.claim(
        "MINE is unstable as ρ nears 1, and FMCA is not",
        positive(np.log(jitter["MINE"] / jitter["FMCA"] / 2)),
        f"deviation over mean in the second half of a run, at ρ = {NEAR_ONE[-1]}, over "
        f"{len(SEEDS)} seeds: "
        + ", ".join(f"{label} {Spread.of(each):.3f}" for label, each in jitter.items()),
        "twice the deviation",
    )


def _jitter(record: Record) -> float:
    is_mine = "method" in record.config
    steps, curve = record.array("curve").T if is_mine else map(record.array, ("steps", "costs"))
    late = curve[steps >= steps[-1] / 2]
    return float(late.std() / abs(late.mean()))


def _misses(label: str, record: Record, tsd: np.ndarray | None = None) -> np.ndarray:
    """Each trial's relative error. HSIC estimates another quantity than the TSD."""
    half_sum = record.array("true_spectrum")[1:].sum() / 2
    exact = half_sum if label == "HSIC" else record.metrics["true_tsd"]
    return np.asarray(np.abs((record.array("tsd") if tsd is None else tsd) / exact - 1))


def _deviation(rows: np.ndarray) -> Measured:
    """The mean of the rows' standard deviations. Its error is the one that normal values have."""
    deviations = rows.std(1, ddof=1)
    error = np.linalg.norm(deviations) / len(rows) / np.sqrt(2 * max(rows.shape[1] - 1, 1))
    return Measured(float(deviations.mean()), float(error))
