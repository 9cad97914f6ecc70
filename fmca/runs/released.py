"""What keeps the overrides, YAML files and stored configurations of earlier releases working.

conf/released/ has the choices that only they name. tests/fixtures/compositions.json holds both to
the runs that were released.
"""

import re
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

from hydra._internal.config_repository import IConfigRepository
from hydra.core.override_parser.types import Override, OverrideType
from omegaconf import DictConfig, OmegaConf, open_dict

Node = dict[str, Any]
Reader = Callable[[str], Node]  # From a file's path in conf/ to its content.

FOLDER = "released"

# Each released ``_target_`` that has moved, and where to. The old path stays importable too.
MOVED = {
    "fmca.baselines.grids.nystrom": "fmca.baselines.grids.grid_nystrom",
    "fmca.estimators.methods.cross_fitted": "fmca.baselines.estimator.cross_fitted",
    "fmca.estimators.methods.cross_fitted_trips": "fmca.baselines.estimator.cross_fitted_trips",
}

# Keys that a run of an earlier release lacks, with the value at which they change nothing.
ADDED: Node = {
    "dataset": {"header_rows": None, "na": None, "no_header": False, "time": None},
    "evaluate": None,
    "evaluation": {"decoded_size": None},
    "init": None,
    "method": {"decay": True},
    "module": {"reference_network": None, "twin": False},
    "optimizer": {"betas": [0.9, 0.99]},
    "reference": {"augment": {"hole": 0}, "augmented": True, "horizon": 1, "views": 2},
}

# Each key that the budgets had: the keys that it sets, and what deleting it leaves.
BUDGET_KEYS: dict[str, tuple[str, Any]] = {
    "augment": ("reference.augmented reference.augment.full", True),
    "barrier": ("module.balance", 0.1),
    "class_network": ("reference_network", None),
    "hole": ("reference.augment.hole", 0),
    "long_patch_size": ("", None),
    "matrix_lr": ("optimizer.matrix_lr", 0.05),
    "mine": ("method", None),
    "network": ("network", None),
    "noise_network": ("reference_network", None),
    "patch_size": ("reference.augment.size", None),
    "principal_components": ("network.components", 512),
    "shared_patch_network": ("module.shared", None),
    "shift": ("reference.augment.shift", 0.06),
    "views": ("reference.views", 2),
}
# Some of them belong to one choice alone, whose ``_target_`` ends so.
OWNERS = {
    "class_network": ("reference", ".Label"),
    "mine": ("method", ".mine"),
    "noise_network": ("reference", ".Noise"),
    "shared_patch_network": ("reference", ".Patches"),
}

# Of a file's own network or optimiser, what outlasts another choice: (file, choice, keys).
KEPT = (
    ("experiment/(check|sw|spiral)", "optimizer=.*", ["lr"]),
    ("experiment/taxi_soft", "network=.*", ["head"]),
    ("experiment/long/.*_(c|pt)", ".*network=convnet_sized.*", ["_target_", "width"]),
    ("experiment/long/.*_fc", ".*network=whitened_mlp", ["components"]),
    ("experiment/long/.*_c", "optimizer=muon", ["matrix_lr"]),
)
EPSILON = "${regularization.epsilon}"


def comparable(config: Node) -> Node:
    """The configuration in a form that is the same whichever release composed it."""
    return _without(config, ADDED)


def _without(node: Node, idle: Node) -> Node:
    result: Node = {}
    for key, value in node.items():
        if isinstance(value, dict):
            result[key] = _without(value, idle.get(key) or {})
        elif key not in idle or value != idle[key]:
            result[key] = MOVED.get(value, value) if key == "_target_" else value
    return result


def translate(
    choices: dict[str, str], settings: Sequence[Override], repo: IConfigRepository
) -> dict[str, str]:
    """The choices of groups, in today's terms.

    ``budget=long`` is the experiment's long recipe. A budget of the user's own, or a key of the
    budget's g, means the usual g in place of the experiment's.
    """
    budget, longer = choices.get("budget", "laptop"), f"long/{choices.get('experiment')}"
    if budget == "long" and repo.config_exists(f"experiment/{longer}"):
        choices = choices | {"experiment": longer}
    keys = [each.key_or_group for each in settings]
    sets_g = any(re.match(r"budget\.(noise|class)_network\b", key) for key in keys)
    if any(key.startswith("reference_network.") for key in keys):
        return choices
    if sets_g or budget not in ("laptop", "long", "smoke", "paper"):
        return {"reference_network": "auto"} | choices
    return choices


def kept(path: str, group: str, choice: str, layer: Node) -> Node:
    """What a file still says of a group, once another file of that group is chosen."""
    node = layer.get("network" if group == "reference_network" else group, {})
    for files, choices, keys in KEPT:
        if re.fullmatch(files, path) and re.fullmatch(choices, f"{group}={choice}"):
            return {key: node[key] for key in keys if key in node}
    return {}


def adjust(path: str, layer: Node, own: dict[str, str], later: dict[str, str]) -> Node:
    """A file's content, given its ``own`` choices of groups and those that come ``later``."""
    if "regularization" in own:
        layer = {"epsilon": EPSILON} | layer
    budget = later.get("budget", "laptop")
    if re.fullmatch("experiment/cifar100?_pt", path) and budget not in ("laptop", "smoke", "paper"):
        layer = layer | {"batch_size": 512, "reference": {"views": 2, "augment": {"size": 0.5}}}
    return layer


def complete(config: DictConfig, read: Reader) -> None:
    """Give a user's files what they took for granted, and act on the budget's keys in them."""
    own = OmegaConf.to_container(config.budget)
    assert isinstance(own, dict)
    with open_dict(config):
        for group, usual in (("network", "mlp"), ("optimizer", "adam")):
            if "_target_" not in (config.get(group) or {}):
                config[group] = OmegaConf.merge(read(f"{group}/{usual}"), config.get(group) or {})
        for key in BUDGET_KEYS.keys() & own.keys():
            for place in _places(config, key):
                OmegaConf.update(config, place, own[key], force_add=True)
        text = str(OmegaConf.to_container(config))
        if "${oc.select:reference_network," in text and config.reference_network is None:
            del config["reference_network"]
        if EPSILON in text and "regularization" not in config:
            circular = OmegaConf.is_interpolation(config, "epsilon")
            config.regularization = {"epsilon": 1e-3 if circular else "${epsilon}"}


def retire(
    config: DictConfig, settings: Sequence[Override], choices: dict[str, str], read: Reader
) -> list[Override]:
    """The overrides of keys, in today's terms. One of today's keys wins over an earlier one."""
    text = str([OmegaConf.to_container(config), *(each.value() for each in settings)])
    used = set(re.findall(r"\$\{(?:oc\.select:)?budget\.(\w+)", text)) & BUDGET_KEYS.keys()
    if used:
        lent = read(f"{FOLDER}/budget_keys")["budget"]
        with open_dict(config):
            config.budget = OmegaConf.merge({k: lent[k] for k in used & lent.keys()}, config.budget)
    if "regularization" in choices:
        config.epsilon = EPSILON
    earlier, todays = [], []
    for each in settings:
        group, key, *rest = [*each.key_or_group.split("."), ""]
        if each.key_or_group == "regularization.epsilon":
            earlier.append(_moved(each, "epsilon"))
        elif group == "budget" and key in BUDGET_KEYS:
            if each.is_delete() and not any(rest):
                each = replace(each, type=OverrideType.CHANGE, _value=BUDGET_KEYS[key][1])
            places = _places(config, key) if each.value() is not None or any(rest) else []
            earlier += [_moved(each, place, *rest) for place in places]
            if key in used or not places:
                earlier.append(_moved(each, "budget", key, *rest))
        else:
            todays.append(each)
    return earlier + todays


def _places(config: DictConfig, key: str) -> list[str]:
    """The keys of this run that a budget's key sets."""
    group, ending = OWNERS.get(key, ("network", ""))
    if not str((config.get(group) or {}).get("_target_")).endswith(ending):
        return []
    places = BUDGET_KEYS[key][0].split()
    named_g = config.hydra.runtime.choices.get("reference_network") not in (None, "auto")
    if named_g and "reference_network" in places:
        return []
    content = OmegaConf.to_container(config)
    return [place for place in places if _has(content, place)]


def _has(node: Any, key: str) -> bool:
    first, _, rest = key.partition(".")
    return isinstance(node, dict) and first in node and (not rest or _has(node[first], rest))


def _moved(override: Override, *parts: str) -> Override:
    kind = OverrideType.DEL if override.is_delete() else OverrideType.FORCE_ADD
    return replace(override, type=kind, key_or_group=".".join(filter(None, parts)))
