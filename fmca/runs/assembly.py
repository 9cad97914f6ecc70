"""From a configuration to a job's parts: the one way, for training, controls and dry runs."""

import copy
from typing import Any

import torch

from fmca.core.loss import FMCALoss
from fmca.data.base import Data, Dataset
from fmca.errors import InputError
from fmca.evaluation.base import Trained
from fmca.modules.base import FMCAModule
from fmca.modules.batches import Batch, PairDataModule
from fmca.runs import search
from fmca.runs.config import Config, build, explained, function


def build_dataset(config: Config) -> Dataset:
    """The data set, which knows what the reference process will ask of it. Nothing is read yet."""
    dataset: Dataset = build(config["dataset"])
    dataset.asked = build(config["reference"]).needs
    return dataset


def assemble(config: Config, data: Data | None = None) -> Trained:
    """The data, the networks as the seed starts them, and their untrained copy, on the CPU.

    Args:
        config: the run's.
        data: rows to use in place of those that its data set would load.
    """
    dataset = build_dataset(config)
    data = dataset.load(config["seed"]) if data is None else data
    pairs = PairDataModule(data, build(config["reference"]), config["batch_size"], config["seed"])
    module = build_module(config, pairs.sample())
    return Trained(module, copy.deepcopy(module), dataset, pairs, loaded=data)


def foresee(config: Config, trained: Trained) -> None:
    """Refuse now what the evaluation would refuse after training, and a metric that it lacks."""
    evaluate = function(config["evaluation"])
    if check := getattr(evaluate.func, "foresee", None):
        search.require_metric(config, check(trained, **evaluate.keywords))


def build_module(config: Config, sample: Batch, **own: Any) -> FMCAModule:
    """The variant's LightningModule, with its networks initialised from the seed.

    Args:
        config: the run's. A key of its ``module`` wins over what the other keys would give.
        sample: inputs of f and of g.
        own: arguments of the module, which win over both.
    """
    torch.manual_seed(config["seed"])
    node = {key: value for key, value in config["module"].items() if key not in own}
    if given := {"x", "u"} & node.keys():
        raise InputError(f"a module's inputs come from the data. Drop module.{min(given)}.")
    if isinstance(node.get("loss"), dict) and "_target_" not in node["loss"]:
        raise InputError("module.loss names no class. Give it as {_target_: package.Class}.")
    arguments = {
        "x": sample[0],
        "u": sample[1],
        "schedule": node.get("schedule", config["schedule"]),
    }
    if "loss" not in node:
        arguments["loss"] = FMCALoss(config["epsilon"], config["objective"], config["beta"])
    for key in {"network", "optimizer"} - own.keys():
        arguments[key] = function(node.pop(key, config[key]))
    module: FMCAModule = build(node, **(arguments | own))
    if "optimizer" not in own:
        with explained(config["module"].get("optimizer", config["optimizer"])):
            module.make_optimizer(module.parameters())
    module.eps = config["epsilon"]
    if isinstance(module.loss, FMCALoss):
        module.eps = module.loss.eps
    shapes = [list(side.shape[1:]) for side in sample]
    module.recipe = {"config": config, "shapes": shapes}
    return module
