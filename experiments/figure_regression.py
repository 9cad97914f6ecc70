"""Regression from the bases, which the paper's section 4.1 describes and does not run."""

import numpy as np

from experiments.common import SEEDS, Records, experiment
from experiments.page import Page
from experiments.verdicts import positive, together
from fmca.plots.style import COLOURS, ORANGE, plain_log_axis

TITLE = "Regression from the bases"
RUNS = {seed: experiment("series", seed) for seed in SEEDS}
SERIES = {
    "FMCA": ("errors", COLOURS["FMCA"]),
    "untrained network": ("untrained_errors", COLOURS["untrained"]),
    "linear, on the past itself": ("linear_errors", ORANGE),
}


def draw(records: Records, page: Page) -> None:
    """The error at each step ahead, beside its two controls."""
    errors = {
        label: np.array([record.array(name) for record in records.values()])
        for label, (name, _) in SERIES.items()
    }
    ahead = np.arange(errors["FMCA"].shape[1]) + 1
    with page.figure("figure_regression", 6, 3.6) as figure:
        axes = figure.subplots()
        for label, (_, colour) in SERIES.items():
            runs = errors[label]
            axes.plot(ahead, runs.mean(0), "o-", color=colour, label=label)
            axes.fill_between(ahead, runs.min(0), runs.max(0), color=colour, alpha=0.2, linewidth=0)
        axes.set(xlabel="steps ahead", xticks=ahead, ylabel="squared error over the variance")
        axes.set_yscale("log")
        axes.set_yticks([0.01, 0.03, 0.1, 0.3, 1])
        plain_log_axis(axes.yaxis)
        axes.legend()
    config = records[0].config
    page.text(f"""`python train.py experiment=series` forecasts the chaotic Mackey-Glass series. f
        reads the last {config["reference"]["lag"]} values and g the next {len(ahead)}. After
        training, least squares maps f's {config["components"]} bases to those next values. The
        errors are on the last fifth of the series, as the mean and the range of {len(SEEDS)}
        series. The controls are the same least squares on the untrained network's outputs, and on
        the past values themselves.""")
    shown = [0, len(ahead) // 2 - 1, len(ahead) - 1]
    page.table(
        "figure_regression",
        ["features", *(f"{ahead[step]} ahead" for step in shown)],
        [[label, *(f"{e:.3f}" for e in runs.mean(0)[shown])] for label, runs in errors.items()],
    )
    ours, *controls = errors.values()
    page.finding(
        "The bases beat both controls at every step ahead",
        together(positive(gain) for control in controls for gain in np.log(control / ours).T),
        "mean error: " + ", ".join(f"{label} {runs.mean():.3f}" for label, runs in errors.items()),
    )
