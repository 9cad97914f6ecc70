"""Building all that a job would build, without its data and without training."""

import inspect
import json
from typing import Any

import torch

from fmca.errors import InputError
from fmca.modules.batches import PairDataModule
from fmca.runs.config import Config, build, check, function
from fmca.runs.training import build_module


class DryRun:
    """Rehearses jobs on stand-in rows. Networks that several jobs share are built once."""

    def __init__(self) -> None:
        self._built: dict[str, str] = {}

    def __call__(self, config: Config) -> str:
        """What the job runs, in words. A job that cannot be built raises its error."""
        check(config)
        dataset = build(config["dataset"])
        name = config["dataset"].get("name", type(dataset).__name__)
        for part in ("runner", "method", "evaluation"):
            if part in config:
                _check_arguments(config[part])
        if "method" in config:
            return f"{name}; {config['method']['_target_'].rpartition('.')[2]}"
        reference = build(config["reference"])
        dataset.asked = reference.needs
        x, u = PairDataModule(dataset.stand_in(), reference, 2, 0).sample(10)
        parts = ("module", "network", "optimizer", "objective", "schedule", "evaluation")
        key = json.dumps([*(config[part] for part in parts), x.shape, u.shape])
        if key not in self._built:
            self._built[key] = _networks(config, x, u)
        return f"{name}; {self._built[key]}; {config['trainer']['max_steps']:,} steps"


def _networks(config: Config, x: torch.Tensor, u: torch.Tensor) -> str:
    module = build_module(config, (x[:4], u[:4]))
    module.make_optimizer(module.parameters())
    with torch.no_grad():
        module.cost(x[:2], u[:2])
    evaluation = config["evaluation"]
    if "decoder" in evaluation:
        with torch.device("meta"):  # Shapes alone, and no weights.
            build(evaluation["classifier"]).network(shape=[config["components"]], outputs=10)
            build(evaluation["decoder"]).network(inputs=config["components"], shape=x.shape[1:])
    f, g = (
        f"{type(network).__name__} of {sum(p.numel() for p in network.parameters()):,} weights"
        for network in (module.f, module.g)
    )
    return f"f {f}" + ("" if module.g is module.f else f", g {g}")


def _check_arguments(node: Config) -> None:
    bound: Any = function(node)
    try:
        inspect.signature(bound.func).bind_partial(**bound.keywords)
    except TypeError as error:
        raise InputError(f"cannot call {node['_target_']}: {error}.") from error
