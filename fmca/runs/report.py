"""The short table that a run prints."""

from fmca.evaluation.base import Outcome

SHOWN = 8
LABELS = {
    "tsd": "TSD",
    "true_tsd": "exact TSD",
    "s_a": "S-A",
    "s_t": "S-T",
    "r_err": "R-Err",
    "untrained_s_a": "untrained S-A",
    "untrained_s_t": "untrained S-T",
    "untrained_r_err": "untrained R-Err",
    "linear_r_err": "linear R-Err",
    "untrained_linear_r_err": "untrained linear R-Err",
    "own_r_err": "own decoder's R-Err",
    "mean_image_r_err": "mean image's R-Err",
}


def format_outcome(outcome: Outcome, epsilon: float, seconds: float) -> str:
    """The leading eigenvalues, beside the exact ones where known, and the metrics."""
    exact = outcome.arrays.get("true_spectrum")
    interval = outcome.arrays.get("spectrum_interval")
    lines = [""]
    if outcome.spectrum:
        heading = "" if exact is None else "      exact"
        lines.append(f"  i   eigenvalue{heading}" + "   95% interval" * (interval is not None))
        clear = int(outcome.metrics.get("clear_components", 0))
        for i, value in enumerate(outcome.spectrum[: max(SHOWN, clear + 2)]):
            beside = "" if exact is None else f"{exact[i]:11.4f}"
            beside += "" if interval is None else "   {:.2f} to {:.2f}".format(*interval[i])
            lines.append(f"{i + 1:3} {value:12.4f}{beside}")
        lines.append("")
    for name, value in outcome.metrics.items():
        note = (
            f"  (trained with ε = {epsilon:g})" if name == "tsd" and outcome.decomposition else ""
        )
        note += "  not the mutual information, which is smaller" * (name == "tsd")
        lines.append(f"  {LABELS.get(name, name):<27}{value:10.4g}{note}")
    return "\n".join([*lines, f"  {'seconds':<27}{seconds:10.1f}", ""])
