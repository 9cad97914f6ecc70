"""A run's configuration: composing it, checking it, and keeping it in the run's folder."""

import contextlib
import functools
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import hydra
from hydra.errors import InstantiationException
from omegaconf import DictConfig, OmegaConf
from omegaconf.errors import MissingMandatoryValue, OmegaConfBaseException

from fmca.errors import InputError, require_integer, require_number
from fmca.files import read_json, write_json
from fmca.runs import released

Config = dict[str, Any]

FORMAT = 1
FILE = "config.json"

_PACKAGE = Path(__file__).resolve().parents[1]
FOLDER = _PACKAGE / "conf" if (_PACKAGE / "conf").is_dir() else _PACKAGE.parent / "conf"

# These say where and how a run is carried out, and not what it computes.
OPERATIONAL = ("logger", "resume", "checkpoint_seconds", "progress")
OPERATIONAL_TRAINER = (
    *("accelerator", "devices", "num_nodes", "strategy"),
    *("logger", "log_every_n_steps", "profiler", "enable_progress_bar"),
)
# What a run uses of these, and of its budget, has been interpolated into the other keys.
INTERPOLATED = ("paper", "reference_network", "regularization")


def compose(overrides: Sequence[str]) -> Config:
    """The configuration of ``python train.py OVERRIDES``."""
    with hydra.initialize_config_dir(str(FOLDER), version_base="1.3"):
        return resolve(hydra.compose("config", released.with_implied(overrides)))


def resolve(config: DictConfig) -> Config:
    """Plain values, with every interpolation filled in."""
    try:
        return OmegaConf.to_container(config, resolve=True, throw_on_missing=True)  # type: ignore[return-value]
    except MissingMandatoryValue as error:
        raise InputError(f"{error.full_key} has no value. Add {error.full_key}=VALUE.") from error
    except OmegaConfBaseException as error:
        raise InputError(f"{error.full_key}: {str(error).splitlines()[0]}. Set it.") from error


def identity(config: Config) -> Config:
    """What decides a run's result. Two runs with the same identity and data are the same run."""
    trainer = {k: v for k, v in config["trainer"].items() if k not in OPERATIONAL_TRAINER}
    kept = {k: v for k, v in config.items() if k not in (*OPERATIONAL, *INTERPOLATED)}
    return released.comparable(kept | {"trainer": trainer, "budget": config["budget"]["name"]})


def function(node: Config) -> Any:
    """A ``_target_`` with the node's arguments bound, and not yet called."""
    with _explained(node):
        return hydra.utils.instantiate(node | {"_partial_": True}, _convert_="all")


def build(node: Config, **arguments: Any) -> Any:
    """Build a ``_target_``. Arguments go in as they are, where Hydra would copy dataclasses."""
    with _explained(node):
        return function(node)(**arguments)


def nodes_of(value: Any, key: str) -> list[Config]:
    """The ``_target_`` nodes of a key that holds none, one, a list of them, or them by name."""
    if not value:
        return []
    if isinstance(value, dict):
        value = [value] if "_target_" in value else [node for node in value.values() if node]
    if not isinstance(value, list) or not all(
        isinstance(node, dict) and "_target_" in node for node in value
    ):
        raise InputError(
            f"{key} is {value!r}. Give it as {{_target_: package.Class, name: value}}."
        )
    return value


def build_each(value: Any, key: str) -> list[Any]:
    """Build what ``nodes_of`` finds."""
    return [build(node) for node in nodes_of(value, key)]


@contextlib.contextmanager
def _explained(node: Config) -> Iterator[None]:
    try:
        yield
    except (InstantiationException, TypeError) as error:
        cause = error.__cause__ or error
        if isinstance(cause, InputError):
            raise cause from None
        raise InputError(
            f"cannot build {node['_target_']}: {cause}.\nCheck its keys with --cfg job."
        ) from error


def check(config: Config) -> None:
    """Refuse settings that cannot work, before any work."""
    require_integer("seed", config["seed"], 0, 2**32 - 1)
    require_number("epsilon", config["epsilon"], 0)
    require_number("beta", config["beta"], 0, below=1)
    require_number("optimizer.lr", config["optimizer"]["lr"], 0)
    require_number("optimizer.matrix_lr", config["optimizer"].get("matrix_lr", 0), 0)
    require_number("checkpoint_seconds", config["checkpoint_seconds"], 0)
    require_integer("components", config["components"], 2, 4096)
    require_integer("batch_size", config["batch_size"], 2)
    require_integer("trainer.max_steps", config["trainer"]["max_steps"], 1)
    missing = build(config["reference"]).needs - build(config["dataset"]).offers
    if missing:
        raise InputError(
            f"this reference needs {' and '.join(sorted(missing))}, which this dataset lacks.\n"
            "Distributions, taxi and table go with reference=paired; a series with lag; image "
            "sets with same, patches, image_patch, label or noise."
        )


def store(config: Config, folder: Path) -> None:
    """Keep the configuration in the run's folder, so that ``resume=`` needs nothing else."""
    dataset = config["dataset"]
    if dataset.get("path"):
        dataset = dataset | {"path": str(Path(str(dataset["path"])).expanduser().resolve())}
    write_json(folder / FILE, {"format": FORMAT, "config": config | {"dataset": dataset}})


def read(folder: Path) -> Config:
    """The configuration in a run's folder."""
    if not (folder / FILE).is_file():
        raise InputError(f"{folder} has no {FILE}. Give resume= the folder that the run printed.")
    config: Config = read_json(folder / FILE, FORMAT)["config"]
    return config


def require_harmless(config: Config, folder: Path) -> None:
    """What was read from a run's folder may build only what conf/ itself can build."""
    for key, value in _leaves(config):
        foreign = key == "_target_" and value not in _shipped_targets()
        if foreign or key == "_args_" or (isinstance(value, str) and "${" in value):
            raise InputError(
                f"{folder / FILE} asks for {value!r}, which is not in conf/, and a stored file may "
                f"not run code.\nIf it is yours, repeat your command with hydra.run.dir={folder}."
            )


@functools.cache
def _shipped_targets() -> set[str]:
    trees = (OmegaConf.to_container(OmegaConf.load(file)) for file in FOLDER.rglob("*.yaml"))
    shipped = {value for tree in trees for key, value in _leaves(tree) if key == "_target_"}
    return shipped | set(released.MOVED)


def _leaves(node: Any, key: str = "") -> Iterator[tuple[str, Any]]:
    if isinstance(node, dict) and key not in ("_target_", "_args_"):
        for name, item in node.items():
            yield from _leaves(item, name)
    elif isinstance(node, list) and key not in ("_target_", "_args_"):
        for item in node:
            yield from _leaves(item, key)
    else:
        yield key, node if key != "_target_" else str(node)
