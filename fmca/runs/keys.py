"""Finding the keys that nothing reads, so that no record describes what did not run."""

import re
from collections.abc import Sequence

from omegaconf import DictConfig

from fmca.errors import InputError
from fmca.errors.checks import nearest
from fmca.runs import released
from fmca.runs.config import Config, plain, shipped_targets

# The keys that the code reads. Any other counts only where one of these interpolates it.
FOR_NETWORKS = (
    *("components", "epsilon", "objective", "beta", "batch_size", "schedule"),
    *("module", "network", "optimizer"),
)
REQUIRED = (
    *FOR_NETWORKS,
    *("experiment", "seed", "dataset", "reference", "evaluation", "runner", "budget", "trainer"),
    *("logger", "resume", "checkpoint_seconds", "progress"),
)
OPTIONAL = ("reference_network", "evaluate", "init", "optimized_metric", "cuda_graphs", "hydra")
# The keys that only some runners read.
BY_RUNNER = {
    "fmca.runs.sampling.measure": ("method", "trials"),
    "fmca.runs.aggregation.aggregate": ("method",),
    "fmca.runs.trials.train_trials": ("trials",),
}
# Values that conf/ offers to its own files. A run need not use them all.
OFFERED = {
    "budget": (
        *("samples", "held_out", "trial_samples", "mine_steps", "images", "trips", "picture_size"),
        *("decoded_size", "augment_labelled", "classifier", "decoder", "vgg16"),
        *released.BUDGET_KEYS,
    ),
    "paper": ("steps", "beta", "components", "epsilon", "head"),
    "regularization": ("epsilon",),
}


def key_of(override: str) -> str:
    """The key or the group that an override names."""
    return override.partition("=")[0].lstrip("+~")


def refuse_unread(composed: DictConfig, among: Sequence[str] | None = None) -> None:
    """Refuse a key that nothing reads, or the lack of one that is read.

    Args:
        composed: the configuration, with its interpolations.
        among: overrides, if only their keys are to be judged.
    """
    config = plain(composed)
    if lacking := [key for key in REQUIRED if key not in config]:
        raise InputError(f"{lacking[0]} has no value. Add +{lacking[0]}=VALUE.")
    if isinstance(config["experiment"], dict):
        raise InputError(
            "the experiment's file sets nothing, as its keys end up under `experiment`. Make its "
            "first line `# @package _global_`, and give it `experiment: NAME`."
        )
    if config["runner"].get("_target_") not in shipped_targets():
        return  # A runner of the user's own may read any key.
    offered = [f"{group}.{key}" for group, names in OFFERED.items() for key in names]
    read = [*REQUIRED, *OPTIONAL, *BY_RUNNER.get(config["runner"]["_target_"], ())]
    known = [*read, *OFFERED, *offered, "budget.name", "states"]
    keys = [*config, *(f"{group}.{key}" for group in OFFERED for key in config.get(group) or ())]
    for key in keys:
        judged = among is None or any(f"{key_of(word)}.".startswith(f"{key}.") for word in among)
        if judged and key not in known and not _is_interpolated(key, config):
            fix = f"Did you mean {nearest(key, known, 1)}? Otherwise drop it."
            if any(key in names for names in BY_RUNNER.values()):
                fix = "Choose a method that does, with method=NAME, or drop it."
            raise InputError(f"nothing in this run reads the key {key}. {fix}")


def idle(composed: DictConfig, overrides: Sequence[str]) -> list[str]:
    """Those of the overrides that set a real key, which this run has no use for."""
    config = plain(composed)
    found = []
    for word in overrides:
        group, name, *_ = [*key_of(word).split("."), ""]
        if group in OFFERED and name in OFFERED[group] and name in (config.get(group) or ()):
            unused = not _is_interpolated(f"{group}.{name}", config)
        else:
            unused = "method" in config and group in FOR_NETWORKS
        found += [word] * unused
    return found


def _is_interpolated(key: str, config: Config) -> bool:
    """Whether a value names the key, in full or from beside it, as ``${.name}`` does."""
    whole, last = re.escape(str(key)), re.escape(str(key).rpartition(".")[2])
    return bool(re.search(rf"\$\{{([^}}]*[:, ])?({whole}|\.+{last})\b", str(config)))
