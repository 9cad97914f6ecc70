"""A stored run's weights, back in a module."""

import hashlib
from pathlib import Path

from torch import Tensor, nn

from fmca.errors import InputError
from fmca.modules.base import FMCAModule
from fmca.runs.callbacks.checkpoints import last_good_checkpoint
from fmca.storage import models

Weights = dict[str, dict[str, Tensor]]  # By the part of the module: f, g, or a decoder.


def weights_of(folder: Path) -> Weights:
    """A run's last weights. Its model has the final f and g, and its checkpoint the other parts."""
    weights: Weights = {}
    if checkpoint := last_good_checkpoint(folder):
        for key, value in checkpoint[1]["state_dict"].items():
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
