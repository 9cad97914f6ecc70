"""A stored run's weights, back in a module."""

import hashlib
import os
import pickle
import pkgutil
import zipfile
from pathlib import Path
from typing import Any

import torch
from torch import Tensor, nn

from fmca.errors import InputError
from fmca.modules.base import FMCAModule
from fmca.modules.batches import PairDataModule
from fmca.runs import config as configs
from fmca.runs.assembly import build_dataset, build_module
from fmca.runs.callbacks.checkpoints import last_good_checkpoint, read_checkpoint
from fmca.storage import models

Weights = dict[str, dict[str, Tensor]]  # By the part of the module: f, g, or a decoder.


def weights_of(folder: Path) -> Weights:
    """A run's last weights. Its model has the final f and g, and its checkpoint the other parts."""
    weights: Weights = {}
    if checkpoint := last_good_checkpoint(folder):
        for key, value in read_checkpoint(checkpoint)["state_dict"].items():
            part, _, name = key.partition(".")
            if isinstance(value, Tensor) and part != "loss":
                weights.setdefault(part, {})[name] = value
    if (folder / models.RUN_MODEL).exists():
        f, g = models.load_weights(folder / models.RUN_MODEL)
        weights |= {"f": f or {}, "g": g or f or {}}
    if not weights:
        raise InputError(
            f"{folder} has no {models.RUN_MODEL} and no checkpoint. Give the folder of a run "
            "that has trained networks."
        )
    return weights


def fingerprint(weights: Weights) -> str:
    """A short hash of f's weights."""
    digest = hashlib.sha256()
    for _, value in sorted(weights["f"].items()):
        digest.update(value.double().contiguous().numpy().tobytes())
    return digest.hexdigest()[:16]


def load_into(module: FMCAModule, weights: Weights, folder: Path, whole: bool) -> list[str]:
    """Load f, and each other part that fits. With ``whole``, g must fit too.

    Returns:
        The parts that have weights, and got none.
    """
    left = []
    for name, part in module.named_children():  # A g that is f does not come twice.
        if name == "loss" or not part.state_dict():
            continue
        if not (misfit := _misfit(part, weights.get(name, {}))):
            part.load_state_dict(weights[name])
        elif name == "f" or (name == "g" and whole):
            raise InputError(
                f"the {name} of {folder} does not fit this run's: {misfit}.\nKeep its network, "
                "its components and the shape of its data."
            )
        else:
            left.append(name)
    return left


def _misfit(part: nn.Module, stored: dict[str, Tensor]) -> str | None:
    ours, theirs = ({k: tuple(v.shape) for k, v in s.items()} for s in (part.state_dict(), stored))
    if ours.keys() != theirs.keys():
        return "it has other layers"
    differing = (key for key in ours if ours[key] != theirs[key])
    return next((f"{key} is {theirs[key]} there, and {ours[key]} here" for key in differing), None)


def restore(
    kind: type[FMCAModule], path: str | os.PathLike[str], strict: bool | None = True, **own: Any
) -> FMCAModule:
    """See ``FMCAModule.load_from_checkpoint``."""
    path = Path(path)
    try:
        checkpoint = read_checkpoint(path)
    except (zipfile.BadZipFile, pickle.UnpicklingError, KeyError) as error:
        raise InputError(
            f"{path} is damaged, or is not a run's checkpoint. Give another."
        ) from error
    own = {key: value for key, value in own.items() if key not in ("weights_only", "hparams_file")}
    recipe = checkpoint.get("recipe") or _recipe_beside(path)
    config = recipe["config"]
    stored = config["module"]["_target_"]
    target = pkgutil.resolve_name(stored) if stored in configs.shipped_targets() else kind
    target = kind if issubclass(kind, target) and kind.__module__ != target.__module__ else target
    if not issubclass(target, kind):
        raise InputError(f"{path} is of a {stored}. Load it with that class, or with FMCAModule.")
    node = {key: value for key, value in config["module"].items() if key not in (*own, "_target_")}
    built = {key: config[key] for key in ("network", "optimizer") if key not in own} | node
    configs.require_plain(built, path.parent)
    if foreign := configs.foreign_targets(built):
        raise InputError(
            f"{path} asks for {foreign[0][1]!r}, and a stored file may not run code. If it is "
            f"yours, give it as load_from_checkpoint(path, {foreign[0][0].partition('.')[0]}=...)."
        )
    with torch.random.fork_rng(devices=[]):
        x, u = (torch.rand(2, *shape) for shape in recipe["shapes"])
        module = build_module(config | {"module": node | {"_target_": target}}, (x, u), **own)
    module.recipe = recipe
    module.load_state_dict(checkpoint["state_dict"], strict=strict is not False)
    return module


def _recipe_beside(path: Path) -> dict[str, Any]:
    """The checkpoints of earlier releases hold no recipe, and their run's folder gives it."""
    folder = next((f for f in path.resolve().parents if (f / configs.FILE).is_file()), None)
    if folder is None:
        raise InputError(f"{path} needs its run's {configs.FILE}. Leave it in the run's folder.")
    config = configs.read(folder)
    configs.require_harmless({key: config[key] for key in ("dataset", "reference")}, folder)
    data = build_dataset(config).stand_in()
    sample = PairDataModule(data, configs.build(config["reference"]), 2, 0).sample(2)
    return {"config": config, "shapes": [list(side.shape[1:]) for side in sample]}
