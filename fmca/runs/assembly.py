"""Where the configuration is read. What comes after this takes objects and numbers."""

import copy
import time
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any

from omegaconf import DictConfig

from fmca.data.base import Data, Dataset
from fmca.errors import InputError
from fmca.evaluation.base import Outcome, Trained
from fmca.modules import FMCAModule, PairDataModule
from fmca.modules.recipes import build_module
from fmca.runs import search, weights
from fmca.runs.checks import check
from fmca.runs.config import SOURCES, resolve
from fmca.runs.trainer import Trainers
from fmca.storage.targets import Config, function, instantiate


def build(
    config: DictConfig | Config, data: Data | None = None
) -> tuple[FMCAModule, PairDataModule]:
    """A run's LightningModule and its LightningDataModule, for any ``Trainer``.

    The networks start from the configuration's seed, which also seeds torch. With ``init``,
    ``evaluate`` or ``resume``, they have that run's weights.

    Args:
        config: from ``fmca.compose`` or ``hydra.compose``.
        data: rows to use in place of those that its data set would load.

    Example:
        >>> import fmca
        >>> module, data = fmca.build(fmca.compose("experiment=digits_pt"))
        >>> type(module).__name__, len(data.train_dataloader())
        ('PatchModule', 5)
    """
    config = resolve(config)
    check(config)
    if "method" in config:
        raise InputError("this method has no networks to build. Drop method=, or run train.py.")
    data = build_dataset(config).load(config["seed"]) if data is None else data
    pairs = PairDataModule(
        data, instantiate(config["reference"]), config["batch_size"], config["seed"]
    )
    module = build_module(config, pairs.sample())
    if folder := next(filter(None, (_folder(config, key) for key in SOURCES)), None):
        whole = folder != _folder(config, "init")
        weights.load_into(module, weights.weights_of(folder), folder, whole)
    return module, pairs


def build_dataset(config: Config) -> Dataset:
    """The data set, which knows what the reference process will ask of it. Nothing is read yet."""
    dataset: Dataset = instantiate(config["dataset"])
    dataset.asked = instantiate(config["reference"]).needs
    return dataset


def assemble(config: Config, data: Data | None = None, seed: int | None = None) -> Trained:
    """What ``build`` gives from the seed alone, and an untrained copy that is the control."""
    seed = config["seed"] if seed is None else seed
    config = {key: value for key, value in config.items() if key != "method"}
    module, pairs = build(config | dict.fromkeys(SOURCES) | {"seed": seed}, data)
    return Trained(module, copy.deepcopy(module), build_dataset(config), pairs)


@dataclass
class Job:
    """What a runner is given. It adds what it learns to ``provenance``.

    Attributes:
        assemble: the function of that name, with this job's configuration.
        evaluate: from trained networks to the result.
        method: what takes the networks' place, if anything does.
        evaluated, init: the folders that ``evaluate=`` and ``init=`` name.
        metric: what a search optimises.
    """

    folder: Path
    seed: int
    dataset: Dataset
    assemble: Callable[..., Trained]
    evaluate: "partial[Outcome]"
    method: Any
    trials: int
    trainers: Trainers
    evaluated: Path | None
    init: Path | None
    metric: str | None
    checkpoint_seconds: float
    started: float = field(default_factory=time.monotonic)
    provenance: dict[str, Any] = field(default_factory=dict)

    @classmethod
    def of(cls, config: Config, folder: Path) -> "Job":
        """The job of a configuration. No data is read yet."""
        trainer = config["trainer"]
        if config["evaluate"]:  # One process evaluates, and nothing is trained.
            trainer = {key: trainer[key] for key in ("accelerator", "precision", "max_steps")}
        return cls(
            folder,
            config["seed"],
            build_dataset(config),
            partial(assemble, config),
            function(config["evaluation"]),
            function(config["method"]) if "method" in config else None,
            config.get("trials", 1),
            Trainers(trainer, folder, config["progress"]),
            _folder(config, "evaluate"),
            _folder(config, "init"),
            config["optimized_metric"],
            config["checkpoint_seconds"],
        )

    def foresee(self, trained: Trained) -> None:
        """Refuse now what the evaluation would refuse after training, and a metric it lacks."""
        if foresee := getattr(self.evaluate.func, "foresee", None):
            search.require_metric(self.metric, foresee(trained, **self.evaluate.keywords))


def _folder(config: Config, key: str) -> Path | None:
    return None if config[key] is None else Path(str(config[key])).expanduser()
