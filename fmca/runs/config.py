"""A run's configuration: composing it, checking it, and keeping it in the run's folder."""

import contextlib
import functools
import inspect
import re
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import hydra
from hydra.errors import InstantiationException
from omegaconf import DictConfig, OmegaConf
from omegaconf.errors import MissingMandatoryValue, OmegaConfBaseException

from fmca.errors import InputError
from fmca.errors.checks import nearest, require_integer, require_number
from fmca.runs import released
from fmca.storage.files import read_json, write_json

Config = dict[str, Any]

FORMAT = 1
FILE = "config.json"

_PACKAGE = Path(__file__).resolve().parents[1]
FOLDER = _PACKAGE / "conf" if (_PACKAGE / "conf").is_dir() else _PACKAGE.parent / "conf"

# These say where and how a run is carried out, and not what it computes.
OPERATIONAL = (
    *("logger", "resume", "checkpoint_seconds"),
    *("progress", "optimized_metric", "cuda_graphs"),
)
OPERATIONAL_TRAINER = (
    *("accelerator", "devices", "num_nodes", "strategy"),
    *("logger", "log_every_n_steps", "profiler", "enable_progress_bar"),
)
# What a run uses of these, and of its budget, has been interpolated into the other keys.
INTERPOLATED = ("paper", "reference_network", "regularization", "states")
TRAINING = "fmca.runs.training.train"
PATHS, SIDES = ("path", "evaluate", "init"), ("x", "u", "groups")
CALLED = (
    "budget",
    "network",
    "reference_network",
    "optimizer",
    "evaluation",
    "runner",
    "method",
    "logger",
)
# Classes of ours that the manual and the figures name, and conf/ does not.
UNLISTED = ("fmca.networks.decoders.SplitDecoder", "fmca.core.loss.FMCALoss", "fmca.FMCALoss")


def compose(overrides: Sequence[str]) -> Config:
    """The configuration of ``python train.py OVERRIDES``."""
    from fmca.runs import composing  # It builds on this module.

    composed = composing.compose(overrides)
    return resolve(OmegaConf.masked_copy(composed, [str(k) for k in composed if k != "hydra"]))


def plain(config: Any) -> Config:
    """Plain values, with the interpolations as they are written."""
    return OmegaConf.to_container(config)  # type: ignore[return-value]


def flatten(node: Config, prefix: str = "") -> dict[str, Any]:
    """The values by their dotted keys."""
    flat: dict[str, Any] = {}
    for key, value in node.items():
        nested = isinstance(value, dict) and value
        flat |= flatten(value, f"{prefix}{key}.") if nested else {f"{prefix}{key}": value}
    return flat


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
    if not isinstance(node, dict) or "_target_" not in node:
        raise InputError(f"{node!r} names no class. Give it as {{_target_: package.Class}}.")
    with explained(node):
        return hydra.utils.instantiate(node | {"_partial_": True}, _convert_="all")


def build(node: Config, **arguments: Any) -> Any:
    """Build a ``_target_``. Arguments go in as they are, where Hydra would copy dataclasses."""
    with explained(node):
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
def explained(node: Config) -> Iterator[None]:
    """Word an error in building or calling a ``_target_`` as bad input."""
    try:
        yield
    except InputError:
        raise
    except (InstantiationException, ImportError, TypeError, ValueError) as error:
        cause: BaseException = error
        while cause.__cause__ and isinstance(cause, InstantiationException | ImportError):
            cause = cause.__cause__
        if isinstance(cause, InputError):
            raise cause from None
        fix = "Check its keys with --cfg job."
        if isinstance(cause, ImportError):
            fix = "Check the name, or install the package that is missing."
        reason = str(cause).strip().partition("\n")[0].rstrip(".")
        raise InputError(f"cannot build {node['_target_']}: {reason}.\n{fix}") from error


def check_arguments(node: Any, key: str) -> None:
    """Refuse a key that a ``_target_`` does not take, at any depth. Nothing is built."""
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
        check_arguments(item, f"{key}.{name}")


def check(config: Config) -> None:
    """Refuse settings that cannot work, before any work."""
    for key in CALLED:
        check_arguments(config.get(key), key)
    for key in ("network", "reference_network"):
        if "shape" in (config.get(key) or {}):
            raise InputError(f"a network's shape is that of its data. Drop {key}.shape.")
    if config.get("init") and config["runner"]["_target_"] in shipped_targets() - {TRAINING}:
        raise InputError("this method trains no networks that could start from init=. Drop it.")
    require_integer("seed", config["seed"], 0, 2**32 - 1)
    require_number("epsilon", config["epsilon"], 0)
    require_number("beta", config["beta"], 0, below=1)
    for rate in ("lr", "matrix_lr"):
        require_number(f"optimizer.{rate}", config["optimizer"].get(rate, 0), 0)
    require_number("checkpoint_seconds", config["checkpoint_seconds"], 0)
    require_integer("components", config["components"], 2, 4096)
    require_integer("batch_size", config["batch_size"], 2)
    require_integer("trainer.max_steps", config["trainer"].get("max_steps"), 1)
    missing = build(config["reference"]).needs - build(config["dataset"]).offers
    if missing:
        raise InputError(
            f"this reference needs {' and '.join(sorted(missing))}, which this dataset lacks.\n"
            "Distributions, taxi and table go with reference=paired; a series with lag; image "
            "sets with same, patches, image_patch, label or noise."
        )


def store(config: Config, folder: Path, overrides: Sequence[str] | None = None) -> None:
    """Keep the configuration in the run's folder, so that ``resume=`` needs nothing else."""
    content = {"format": FORMAT, "config": anchored(config), "overrides": overrides}
    write_json(folder / FILE, content)


def anchored(config: Config) -> Config:
    """The configuration, with paths that hold from any working directory."""

    def absolute(node: Config) -> Config:
        paths = {key: Path(str(node[key])).expanduser() for key in paths_in(node)}
        return node | {key: str(path.resolve()) for key, path in paths.items()}

    return absolute(config) | {"dataset": absolute(config["dataset"])}


def paths_in(node: Config) -> list[str]:
    """The keys of a node that hold a path."""
    keys = PATHS + SIDES * (node.get("_target_") == "fmca.data.paired.PairedFiles")
    return [key for key in keys if isinstance(node.get(key), str | int)]


def read(folder: Path, key: str = "resume") -> Config:
    """The configuration in a run's folder, which the user has given as ``key``."""
    if not (folder / FILE).is_file():
        fix = f"Give {key}= the folder that the run printed."
        if job := min(folder.glob(f"*/{FILE}"), default=None):
            fix = f"Give {key}= one of the runs in it, such as {job.parent}."
        elif (folder / "record.json").exists():
            fix = "A record alone holds no weights: run the experiment again."
        raise InputError(f"{folder} has no {FILE}. {fix}")
    config: Config = read_json(folder / FILE, FORMAT, ["config"])["config"]
    return config


def overrides_in(folder: Path) -> list[str] | None:
    """The overrides that the run in a folder was started with, if it has noted them."""
    return read_json(folder / FILE, FORMAT).get("overrides")


def require_harmless(config: Config, folder: Path) -> None:
    """What was read from a run's folder may build only what conf/ itself can build."""
    require_plain(config, folder)
    if foreign := foreign_targets(config):
        raise _may_not_run(foreign[0][1], folder)


def require_plain(config: Config, folder: Path) -> None:
    """What was read from a run's folder holds values, and nothing that Hydra would work out."""
    for key, value in _leaves(config):
        if key.endswith("_args_") or (isinstance(value, str) and "${" in value):
            raise _may_not_run(value, folder)


def foreign_targets(config: Config, vouched: Sequence[Any] = ()) -> list[tuple[str, Any]]:
    """The key and the value of each ``_target_`` that neither conf/ nor ``vouched`` names."""
    allowed = [*shipped_targets(), *(value for _, value in _leaves(list(vouched)))]
    return [
        (key.removesuffix("._target_"), value)
        for key, value in _leaves(config)
        if key.endswith("_target_") and value not in allowed
    ]


def _may_not_run(value: Any, folder: Path) -> InputError:
    return InputError(
        f"{folder / FILE} asks for {value!r}, which is not in conf/, and a stored file may "
        f"not run code.\nIf it is yours, repeat your command with hydra.run.dir={folder}."
    )


@functools.cache
def shipped_targets() -> frozenset[str]:
    """Every ``_target_`` that conf/ names, or has named."""
    texts = (file.read_text("utf-8") for file in FOLDER.rglob("*.yaml"))
    named = (target for text in texts for target in re.findall(r"_target_: (fmca[\w.]+)", text))
    return frozenset([*named, *released.MOVED, *UNLISTED])


def _leaves(node: Any, key: str = "") -> Iterator[tuple[str, Any]]:
    """Like ``flatten``, but it looks into lists, and takes Hydra's own keys whole."""
    if isinstance(node, dict) and not key.endswith(("_target_", "_args_")):
        for name, item in node.items():
            yield from _leaves(item, f"{key}.{name}".lstrip("."))
    elif isinstance(node, list) and not key.endswith(("_target_", "_args_")):
        for item in node:
            yield from _leaves(item, key)
    else:
        yield key, node
