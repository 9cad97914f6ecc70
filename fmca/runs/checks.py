"""Refusing, before any work, a setting that cannot work and a key that nothing reads."""

import inspect
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import hydra
from omegaconf import DictConfig, OmegaConf

from fmca.errors import InputError
from fmca.errors.checks import nearest, require_integer, require_number
from fmca.runs.config import FOR_NETWORKS, OPERATIONAL, REQUIRED, flatten, is_under, key_of
from fmca.storage.targets import Config, explained, instantiate, shipped, shipped_text

# The keys that only some runners read.
BY_RUNNER = {
    "fmca.runs.methods.measure": ("method", "trials"),
    "fmca.runs.methods.aggregate": ("method",),
    "fmca.runs.methods.fixed_features": ("method",),
    "fmca.runs.methods.train_trials": ("trials",),
}
OFFERED = ("budget", "paper", "own")  # Values for conf/'s files to read. A run need not use all.
OWN = ("network", "reference_network", "optimizer")


def refuse_misplaced(config: DictConfig, overrides: Sequence[str], runtime: DictConfig) -> None:
    """Refuse what Hydra would compose into another run than the one that was asked for."""
    name, typed = runtime.choices.experiment, [key_of(word) for word in overrides]
    if key := next((key for key in typed if is_under(key, ["own"])), None):
        raise InputError(f"{key} is for an experiment's file. Set {key.removeprefix('own.')}.")
    if OmegaConf.is_missing(config, "experiment") or not isinstance(config.experiment, str | int):
        raise InputError(
            f"experiment/{name}.yaml gives its run no name. Make its first line `# @package "
            f"_global_`, and give it the line `experiment: {name}`."
        )
    if OmegaConf.is_missing(config.get("reference_network"), "_target_"):
        raise InputError(
            f"reference_network={runtime.choices.reference_network} does not exist. Choose auto, "
            "same, or a choice of network; --help lists them."
        )
    replaced = [group for group in OWN if group in typed or runtime.choices.budget == "paper"]
    for source in runtime.config_sources if replaced else ():
        file = Path(source.path, "experiment", f"{name}.yaml")
        written = flatten(OmegaConf.to_container(OmegaConf.load(file))) if file.is_file() else {}
        if group := next((group for group in replaced if f"{group}._target_" in written), None):
            raise InputError(
                f"{file} describes its {group} at the top level, where no other choice can take "
                "its place. Move that under `own:`, as in conf/experiment/."
            )


def refuse_unread(composed: DictConfig, among: Sequence[str] | None = None) -> None:
    """Refuse a key that nothing reads, so that no record describes what did not run."""
    config: Any = OmegaConf.to_container(composed)
    if lacking := [key for key in (*REQUIRED, *OPERATIONAL) if key not in config]:
        raise InputError(f"{lacking[0]} is needed. Drop ~{lacking[0]}.")
    if (runner := config["runner"].get("_target_")) not in shipped():
        return  # A runner of the user's own may read any key.
    offered = set(re.findall(rf"\b(?:{'|'.join(OFFERED)})(?:\.\w+)+", shipped_text()))
    known = [*REQUIRED, *OPERATIONAL, *BY_RUNNER.get(runner, ()), *sorted(offered), "states"]
    known = [key for key in known if key not in OFFERED] + ["budget.name", "reference_network"]
    text = str(config)
    for key in flatten(config) if among is None else among:
        parents = [key.rsplit(".", cut)[0] for cut in range(key.count(".") + 1)]
        judged = is_under(key, list(config)) and key not in OFFERED
        if judged and not any(each in known or _is_interpolated(each, text) for each in parents):
            fix = f"Did you mean {nearest(key, known, 1)}? Otherwise drop it."
            if is_under(key, ("method", "trials")):
                fix = "Choose a method that does, with method=NAME, or drop it."
            raise InputError(f"nothing in this run reads the key {key}. {fix}")


def idle(composed: DictConfig, overrides: Sequence[str]) -> list[str]:
    """Those of the overrides that set a real key, which this run has no use for."""
    text, found = str(composed), []
    for word in overrides:
        group, name, *_ = [*key_of(word).split("."), ""]
        if group in OFFERED and name not in ("", "name"):
            found += [word] * (not _is_interpolated(f"{group}.{name}", text))
        elif "method" in composed and group in (*FOR_NETWORKS, "regularization"):
            found.append(word)
    return found


def _is_interpolated(key: str, text: str) -> bool:
    """Whether a value names the key, in full or from beside it, as ``${.name}`` does."""
    whole, last = re.escape(key), re.escape(key.rpartition(".")[2])
    return bool(re.search(rf"\$\{{([^}}]*[:, ])?({whole}|\.+{last})[}},]", text))


def check(config: Config) -> None:
    """Refuse values that cannot work. No data is read, and no network is built."""
    for key in config.keys() - {"module", "trainer"}:
        _check_arguments(config[key], key)
    for key in ("network", "reference_network"):
        if "shape" in (config.get(key) or {}):
            raise InputError(f"a network's shape is that of its data. Drop {key}.shape.")
    if config["init"] and config["runner"]["_target_"].startswith("fmca.runs.methods."):
        raise InputError("this method trains no networks that could start from init=. Drop it.")
    require_integer("seed", config["seed"], 0, 2**32 - 1)
    require_number("epsilon", config["epsilon"], 0)
    require_number("beta", config["beta"], 0, below=1)
    for rate in ("lr", "matrix_lr"):
        require_number(f"optimizer.{rate}", config["optimizer"].get(rate, 0), 0)
    require_number("checkpoint_seconds", config["checkpoint_seconds"], 0, below=1e12)
    require_integer("components", config["components"], 2, 4096)
    require_integer("batch_size", config["batch_size"], 2)
    require_integer("trainer.max_steps", config["trainer"].get("max_steps"), 1)
    require_integer("trials", config.get("trials", 1), 1)
    if missing := instantiate(config["reference"]).needs - instantiate(config["dataset"]).offers:
        raise InputError(
            f"this reference needs {' and '.join(sorted(missing))}, which this dataset lacks.\n"
            "Distributions, taxi and table go with reference=paired; a series with lag; image "
            "sets with same, patches, image_patch, label or noise; signals with views or "
            "classes."
        )


def _check_arguments(node: Any, key: str) -> None:
    """Refuse a key that a ``_target_`` does not take, at any depth."""
    if not isinstance(node, dict):
        return
    if "_target_" in node:
        with explained(node):
            taken = inspect.signature(hydra.utils.get_object(node["_target_"])).parameters
        takes_any = any(each.kind is each.VAR_KEYWORD for each in taken.values())
        for name in node:
            if not (takes_any or name in taken or name.startswith("_")):
                raise InputError(
                    f"nothing reads the key {key}.{name}. Did you mean {nearest(name, taken, 1)}? "
                    "Otherwise drop it; --cfg job lists the keys."
                )
    for name, item in node.items():
        _check_arguments(item, f"{key}.{name}")
