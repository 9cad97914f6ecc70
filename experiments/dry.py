"""Building all that a job would build, without its data and without training."""

import json
from pathlib import Path

import torch

from fmca.data.base import Data
from fmca.runs.assembly import Job, assemble, build_dataset
from fmca.runs.checks import check
from fmca.storage.targets import Config


class DryRun:
    """Rehearses jobs on stand-in rows. Networks that several jobs share are built once."""

    def __init__(self) -> None:
        self._built: dict[str, str] = {}

    def __call__(self, config: Config) -> str:
        """What the job runs, in words. A job that cannot be built raises its error."""
        check(config)
        dataset = build_dataset(config)
        name = config["dataset"].get("name", type(dataset).__name__)
        if "method" in config:
            return f"{name}; {config['method']['_target_'].rpartition('.')[2]}"
        data = dataset.stand_in()
        parts = (
            "reference",
            "module",
            "network",
            "optimizer",
            "objective",
            "schedule",
            "evaluation",
        )
        key = json.dumps([*(config[part] for part in parts), name, data.train.x.shape[1:]])
        if key not in self._built:
            self._built[key] = _networks(config, data)
        return f"{name}; {self._built[key]}; {config['trainer']['max_steps']:,} steps"


def _networks(config: Config, data: Data) -> str:
    job = assemble(config, data)
    module = job.module
    with torch.no_grad():
        module.cost(*job.pairs.sample(2))
    Job.of(config, Path()).foresee(job)
    f, g = (
        f"{type(network).__name__} of {sum(p.numel() for p in network.parameters()):,} weights"
        for network in (module.f, module.g)
    )
    return f"f {f}" + ("" if module.g is module.f else f", g {g}")
