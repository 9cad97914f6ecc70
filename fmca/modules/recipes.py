"""Building a module from a run's configuration, and building it again from its checkpoint."""

import inspect
import pkgutil
from pathlib import Path
from typing import TYPE_CHECKING, Any, NoReturn, TypeVar

import torch
from torch import Tensor, nn

from fmca.core.loss import FMCALoss
from fmca.errors import InputError
from fmca.modules.batches import Batch, PairDataModule
from fmca.modules.optimizers import usual_adam
from fmca.networks.base import Network, build, within_memory
from fmca.storage import checkpoints, targets
from fmca.storage.files import read_json
from fmca.storage.targets import Config, explained, function, instantiate

if TYPE_CHECKING:
    from fmca.modules.base import FMCAModule

Module = TypeVar("Module", bound="FMCAModule")


def build_module(config: Config, sample: Batch, kind: Any = None, **given: Any) -> "FMCAModule":
    """The variant's module, with its networks initialised from the seed.

    Args:
        config: the run's.
        sample: inputs of f and of g, to shape and calibrate them.
        kind: a class to take in place of the configuration's.
        given: arguments that win over the configuration's.
    """
    torch.manual_seed(config["seed"])
    node = {key: value for key, value in _node(config).items() if key not in given}
    factories = [key for key in ("network", "reference_network", "optimizer") if key in node]
    options: Config = {key: function(node[key]) for key in factories}
    if "loss" in node:
        options["loss"] = instantiate(node["loss"])
    else:
        options["loss"] = FMCALoss(config["epsilon"], config["objective"], config["beta"])
    bound = function({key: value for key, value in node.items() if key not in options})
    kind, options = kind or bound.func, options | bound.keywords | given
    if not hasattr(kind, "other_parts"):
        raise InputError(
            f"{node['_target_']} is not a module of fmca. Subclass one of fmca.modules."
        )
    with within_memory(), explained(node):
        f = build(options["network"], sample[0])
        module: FMCAModule = kind(f, **kind.other_parts(f, sample, **options))
    with explained(node.get("optimizer", node)):
        module.make_optimizer(module.parameters())
    for part in module.children():
        if isinstance(part, Network) or part not in (module.f, module.g):  # Not a user's network.
            part.to(memory_format=torch.channels_last)
    if not isinstance(module.loss, FMCALoss):
        module.eps = config["epsilon"]
    module.recipe = {"config": config, "shapes": [list(side.shape[1:]) for side in sample]}
    return module


def _node(config: Config) -> Config:
    """All that the configuration says of its module."""
    node = {key: config[key] for key in ("network", "optimizer", "schedule")} | config["module"]
    return {key: value for key, value in node.items() if value not in (None, {})}


def describe(module: "FMCAModule") -> dict[str, Any]:
    """What a checkpoint keeps of how its module was made."""
    arguments, loss = {name: getattr(module, name) for name in module.settings}, module.loss
    needs = [name for name, _ in module.named_children()]  # A g that is f does not come twice.
    if type(loss) is FMCALoss:
        needs.remove("loss")
        arguments["loss"] = {"eps": float(loss.eps), "objective": loss.objective}
        arguments["loss"] |= {"beta": float(loss.filter.beta), "all_reduce": loss.all_reduce}
    made = {"recipe": module.recipe, "arguments": arguments, "needs": needs}
    own = module.make_optimizer is not usual_adam
    return made | {"own_optimizer": own, "format": checkpoints.FORMAT}


def restore(kind: type[Module], path: Path, strict: bool, given: dict[str, Any]) -> Module:
    """See ``FMCAModule.load_from_checkpoint``."""
    checkpoint = checkpoints.read(path)
    if "arguments" not in checkpoint or (checkpoint["recipe"] and "f" not in given):
        module = _from_recipe(kind, path, checkpoint, given)
    else:
        module = _from_arguments(kind, path, checkpoint, given)
    module.on_load_checkpoint(checkpoint)
    try:
        module.load_state_dict(checkpoint["state_dict"], strict=strict)
    except RuntimeError as error:
        raise InputError(
            f"the networks do not fit the weights in {path}. Build them as they were.\n{error}"
        ) from error
    return module


def _from_arguments(
    kind: type[Module], path: Path, checkpoint: dict[str, Any], given: dict[str, Any]
) -> Module:
    stored = checkpoint["arguments"] | checkpoint.get("hyper_parameters", {})
    taken = inspect.signature(kind).parameters
    names = {*taken}
    if any(each.kind is each.VAR_KEYWORD for each in taken.values()):
        names |= {"loss", *kind.settings, *checkpoint.get("hyper_parameters", ())}
    needed = [name for name in checkpoint["needs"] if name in names]
    if not given.keys() >= set(needed):
        raise InputError(
            f"{path} holds weights, and no code. Build these again, and give them as arguments: "
            f"load_from_checkpoint(path, {', '.join(f'{name}={name}' for name in needed)})."
        )
    if "loss" in checkpoint["arguments"]:
        stored["loss"] = FMCALoss(**checkpoint["arguments"]["loss"])
    module = kind(**{name: value for name, value in stored.items() if name in names} | given)
    if checkpoint.get("own_optimizer") and module.make_optimizer is usual_adam:
        module.make_optimizer = _missing_optimizer
    return module


def _missing_optimizer(parameters: Any) -> NoReturn:
    raise InputError(
        "this module was trained with an optimiser of your own, and a checkpoint holds no code. To "
        "train on, give it again: load_from_checkpoint(path, ..., optimizer=optimizer)."
    )


def _from_recipe(
    kind: type[Module], path: Path, checkpoint: dict[str, Any], given: dict[str, Any]
) -> Module:
    recipe, weights = checkpoint.get("recipe") or _recipe_beside(path), checkpoint["state_dict"]
    config = recipe["config"]
    node = {key: value for key, value in _node(config).items() if key not in given}
    name = node.pop("_target_")
    stored = pkgutil.resolve_name(name) if name in targets.shipped() else kind
    if not (issubclass(stored, kind) or issubclass(kind, stored)):
        raise InputError(f"{path} is of a {name}. Load it with that class, or with FMCAModule.")
    if networks := sorted(given.keys() & {"f", "g"}):
        raise InputError(f"{path} says how its networks are built. Drop {networks[0]}=.")
    if foreign := targets.first_foreign(node):
        part = foreign[0].partition(".")[0]
        raise InputError(
            f"{path} asks for {foreign[1]!r}, and a stored file may not run code. If it is yours, "
            f"give it as load_from_checkpoint(path, {part}=...)"
            + ", as a function that builds it."
            * (part != "loss")
        )
    config = config | {"module": config["module"] | {"_target_": "fmca.modules.FMCAModule"}}
    with torch.random.fork_rng(devices=[]):
        x, u = (
            _stand_in(s, f"{n}.stem.bands" in weights)
            for n, s in zip("fg", recipe["shapes"], strict=True)
        )
        module: Any = build_module(
            config, (x, u), stored if issubclass(stored, kind) else kind, **given
        )
    module.recipe = recipe
    return module  # type: ignore[no-any-return]


def _stand_in(shape: list[int], sounds: bool) -> Tensor:
    """Two inputs to build a network on. Vectors may be classes, and sounds end in silence."""
    rows = torch.eye(2, shape[0]) if len(shape) == 1 else torch.rand(2, *shape)
    return nn.functional.pad(rows[..., :-2], (0, 2)) if sounds else rows


def _recipe_beside(path: Path) -> dict[str, Any]:
    """The migration from format 1, which holds no recipe: the run's folder gives it."""
    file = next(
        (f / "config.json" for f in path.resolve().parents if (f / "config.json").is_file()), None
    )
    if file is None:
        raise InputError(f"{path} needs its run's config.json. Leave it in the run's folder.")
    config = read_json(file, 2, ["config"])["config"]
    if foreign := targets.first_foreign([config["dataset"], config["reference"]]):
        raise InputError(f"{file} asks for {foreign[1]!r}, and a stored file may not run code.")
    data = instantiate(config["dataset"]).stand_in()
    sample = PairDataModule(data, instantiate(config["reference"]), 2, 0).sample(2)
    return {"config": config, "shapes": [list(side.shape[1:]) for side in sample]}
