"""What keeps the overrides and the stored configurations of earlier releases working."""

from collections.abc import Sequence
from typing import Any

# Each released ``_target_`` that has moved, and where to. The old path stays importable too.
MOVED = {
    "fmca.baselines.grids.nystrom": "fmca.baselines.grids.grid_nystrom",
    "fmca.estimators.methods.cross_fitted": "fmca.baselines.estimator.cross_fitted",
    "fmca.estimators.methods.cross_fitted_trips": "fmca.baselines.estimator.cross_fitted_trips",
}

# Keys that a run of an earlier release lacks, with the value at which they change nothing.
ADDED: dict[str, dict[str, Any]] = {
    "dataset": {"na": None, "no_header": False, "time": None},
    "evaluation": {"decoded_size": None},
    "method": {"decay": True},
    "module": {"reference_network": None},
    "optimizer": {"betas": [0.9, 0.99]},
    "reference": {"augment": {"hole": 0}, "augmented": True, "horizon": 1, "views": 2},
}

# The keys that chose g before it had a group of its own.
CHOOSE_G = ("reference", "budget", "budget.noise_network", "budget.class_network")


def comparable(config: dict[str, Any]) -> dict[str, Any]:
    """The configuration in a form that is the same whichever release composed it."""
    return _without(config, ADDED)


def _without(node: dict[str, Any], idle: dict[str, Any]) -> dict[str, Any]:
    result: dict[str, Any] = {}
    for key, value in node.items():
        if isinstance(value, dict):
            result[key] = _without(value, idle.get(key) or {})
        elif key not in idle or value != idle[key]:
            result[key] = MOVED.get(value, value) if key == "_target_" else value
    return result


def with_implied(overrides: Sequence[str]) -> list[str]:
    """Add ``reference_network=auto`` where the overrides change what g should be.

    An experiment names the g that suits its own reference process and budget. With another
    process or budget, g follows those, unless the overrides say something of g themselves.
    """
    words = list(overrides)
    pairs = [word.lstrip("+~").partition("=")[::2] for word in words]
    if any(key.partition(".")[0] in ("reference_network", "resume") for key, _ in pairs):
        return words
    for place, (key, value) in enumerate(pairs):
        keeps_g = key == "budget" and set(value.split(",")) <= {"laptop", "long", "smoke", "paper"}
        if value and not keeps_g and (key in CHOOSE_G or key.rpartition(".")[0] in CHOOSE_G[2:]):
            return [*words[: place + 1], "reference_network=auto", *words[place + 1 :]]
    return words
