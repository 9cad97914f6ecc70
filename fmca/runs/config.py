"""A run's configuration as plain values: what in it decides the result, and its stored form."""

from collections.abc import Sequence
from pathlib import Path, PurePosixPath, PureWindowsPath
from typing import Any

from omegaconf import DictConfig, OmegaConf
from omegaconf.errors import MissingMandatoryValue, OmegaConfBaseException

from fmca.errors import DamagedFileError, InputError
from fmca.runs import migrations
from fmca.storage.files import read_json, write_json
from fmca.storage.targets import Config

FILE = "config.json"
TRAINING = "fmca.runs.training.train"
SOURCES = ("resume", "evaluate", "init")  # The keys that name a stored run.
PARTS = ("dataset", "reference", "module", "network", "optimizer", "evaluation", "runner", "logger")
FOR_NETWORKS = (
    *("components", "epsilon", "objective", "beta", "batch_size", "schedule"),
    *("module", "network", "optimizer"),
)
REQUIRED = (*PARTS, *FOR_NETWORKS, "experiment", "seed", "budget", "trainer", *SOURCES)
# These say where and how a run is carried out, and not what it computes.
OPERATIONAL = ("logger", "checkpoint_seconds", "progress", "optimized_metric")
OPERATIONAL_TRAINER = (
    *("accelerator", "devices", "num_nodes", "strategy"),
    *("logger", "log_every_n_steps", "profiler", "enable_progress_bar"),
)
# What a run uses of these, and of its budget, has been interpolated into the other keys.
INTERPOLATED = ("own", "paper", "reference_network", "states")


def resolve(config: DictConfig | Config) -> Config:
    """Plain values, with every interpolation filled in. Plain values stay as they are."""
    if isinstance(config, dict):
        return config
    try:
        keys = [str(key) for key in config if key != "hydra"]
        values: Any = OmegaConf.to_container(
            OmegaConf.masked_copy(config, keys), resolve=True, throw_on_missing=True
        )
    except MissingMandatoryValue as error:
        raise InputError(f"{error.full_key} has no value. Add {error.full_key}=VALUE.") from error
    except OmegaConfBaseException as error:
        raise InputError(f"{error.full_key}: {str(error).splitlines()[0]}. Set it.") from error
    return {key: value for key, value in values.items() if key != "own"}


def flatten(node: Any, prefix: str = "") -> dict[str, Any]:
    """The values by their dotted keys."""
    flat: dict[str, Any] = {}
    for key, value in node.items():
        nested = isinstance(value, dict) and value
        flat |= flatten(value, f"{prefix}{key}.") if nested else {f"{prefix}{key}": value}
    return flat


def key_of(override: str) -> str:
    """The key or the group that an override names."""
    return override.partition("=")[0].lstrip("+~")


def is_under(key: str, parents: Sequence[str]) -> bool:
    """Whether a dotted key is one of these, or lies in one."""
    return any(f"{key}.".startswith((f"{parent}.", f"{parent}/")) for parent in parents)


def identity(config: Config) -> Config:
    """What decides a run's result. Two runs with the same identity and data are the same run."""
    trainer = {k: v for k, v in config["trainer"].items() if k not in OPERATIONAL_TRAINER}
    kept = {k: v for k, v in config.items() if k not in ("resume", *OPERATIONAL, *INTERPOLATED)}
    found: Config = shareable(kept | {"trainer": trainer, "budget": config["budget"]["name"]})
    return found


def difference(config: Config, other: Config, but: Sequence[str] = ()) -> str | None:
    """A key in which two runs differ, if there is one ``but`` for these."""
    ours, theirs = flatten(identity(config)), flatten(identity(other))
    keys = (key for key in ours | theirs if ours.get(key) != theirs.get(key))
    return next((key for key in keys if not is_under(key, but)), None)


def paths_in(node: Config) -> list[str]:
    """The keys of a node that hold a path."""
    own = str(node.get("_target_")).startswith(("fmca.data.paired.", "fmca.data.pictures."))
    sides = ("x", "u", "groups", "labels") * own
    return [key for key in ("path", *SOURCES, *sides) if isinstance(node.get(key), str | int)]


def shareable(node: Any, is_path: bool = False) -> Any:
    """Without the folders of any path: they may name the user, and the fingerprint says more."""
    if isinstance(node, dict):
        return {name: shareable(item, name in paths_in(node)) for name, item in node.items()}
    if isinstance(node, list):
        return [shareable(item) for item in node]
    if is_path:
        return Path(str(node)).expanduser().resolve().name
    if isinstance(node, str) and (PurePosixPath(node).is_absolute() or PureWindowsPath(node).drive):
        return PureWindowsPath(node).name
    return node


def anchored(node: Config) -> Config:
    """With paths that hold from any working directory."""
    paths = {key: str(Path(str(node[key])).expanduser().resolve()) for key in paths_in(node)}
    return node | paths | ({"dataset": anchored(node["dataset"])} if "dataset" in node else {})


def store(config: Config, folder: Path, overrides: Sequence[str] | None = None) -> None:
    """Keep the configuration in the run's folder, so that ``resume=`` needs nothing else."""
    content = {"config": anchored(config | {"resume": None}), "overrides": overrides}
    write_json(folder / FILE, {"format": migrations.FORMAT, **content})


def read(folder: Path, key: str = "resume") -> Config:
    """The configuration in a run's folder, which the user has given as ``key``."""
    if not (folder / FILE).is_file():
        fix = f"Give {key}= the folder that the run printed."
        if job := min(folder.glob(f"*/{FILE}"), default=None):
            fix = f"Give {key}= one of the runs in it, such as {job.parent}."
        elif (folder / "record.json").exists():
            fix = "A record alone holds no weights: run the experiment again."
        cause = "is a file" if folder.is_file() else f"has no {FILE}"
        raise InputError(f"{folder} {cause}. {fix}")
    return migrations.runnable(read_stored(folder / FILE)["config"])


def overrides_in(folder: Path) -> list[str] | None:
    """The overrides that the run in a folder was started with, if it has noted them."""
    return read_stored(folder / FILE).get("overrides") if (folder / FILE).exists() else None


def read_stored(path: Path, keys: Sequence[str] = ()) -> dict[str, Any]:
    """config.json or record.json, with a whole configuration in today's form."""
    content = read_json(path, migrations.FORMAT, ["config", *keys])
    try:
        config = content["config"] = migrations.config(content["config"], content["format"])
        for key in (
            "budget.name",
            *REQUIRED,
            *OPERATIONAL,
            *(f"{part}._target_" for part in PARTS),
        ):
            part, _, name = key.partition(".")
            _ = config[part][name] if name else config[part]
    except (KeyError, TypeError, AttributeError) as error:
        raise DamagedFileError(
            f"{path} is damaged: its configuration is not whole ({error}). Restore it from a copy, "
            "or make the run again."
        ) from error
    return content
