"""``resume=``, ``evaluate=`` and ``init=``: a stored configuration with the job's overrides."""

import contextlib
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import hydra
from hydra.core.global_hydra import GlobalHydra
from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.errors import HydraException
from omegaconf import DictConfig, OmegaConf
from omegaconf.errors import OmegaConfBaseException

from fmca.errors import InputError
from fmca.runs import checks, record
from fmca.runs import config as configs
from fmca.runs.config import OPERATIONAL, OPERATIONAL_TRAINER, SOURCES, flatten, is_under, key_of
from fmca.storage.targets import Config, first_foreign, map_texts

# The keys that a choice from a group describes, where that is more than the group's own.
PARTS = {
    "dataset": ("dataset", "evaluation"),
    "reference": ("reference", "module", "reference_network"),
    "regularization": ("epsilon",),
    "decoder": ("budget.decoder", "evaluation.decode_untrained"),
    **dict.fromkeys(("experiment", "budget", "method", "launcher"), ()),
}
KEEPS = {
    "resume": "a resumed run keeps its {}. Drop that override, or start a new run.",
    "evaluate": "evaluate= trains nothing, so it keeps the run's {}. Drop that override.\nIt can "
    "change dataset, evaluation, budget.classifier, budget.decoder and the device.",
    "init": "init= alone keeps the run's {}. Name an experiment= to change it.",
}


def loosened(words: Sequence[str]) -> list[str]:
    """The overrides in a form that Hydra lets through.

    It sets those for a stored run on the default experiment first, which may lack their keys.
    """
    words = list(map(_quoted, words))
    keys = [key_of(word) for word in words if not word.endswith("=null")]
    source = next((key for key in keys if key in SOURCES), None)
    if source is None or (source == "init" and "experiment" in keys):
        return list(words)
    found = []
    for word in words:
        key = key_of(word)
        if key == source and "hydra.run.dir" not in keys:  # Or it would be named after gauss.
            found.append(f"hydra.run.dir=outputs/${{now:%Y-%m-%d_%H-%M-%S-%f}}_{source}")
        if re.fullmatch(r"(?!hydra\.)\w+(\.\w+)+|states|trials", key) and key != word:
            found += [f"++{key}=0", word] if word.startswith("~") else [f"++{word.lstrip('+')}"]
        else:
            found.append(word)
    return found


def _quoted(word: str) -> str:
    """Hydra's grammar has no place for é, a bracket or = in a bare path or a column's name."""
    key, _, value = word.partition("=")
    if not re.fullmatch(rf"\+*(dataset\.\w+|hydra\.\w+\.dir|{'|'.join(SOURCES)})", key):
        return word
    try:
        OverridesParser.create().parse_overrides([word])
    except HydraException:
        if not value.startswith(("'", '"', "{")):
            listed = value.startswith("[") and value.endswith("]")
            parts = (value[1:-1] if listed else value).split(",")
            quoted = ",".join("'" + part.replace("'", "\\'") + "'" for part in parts)
            return f"{key}=[{quoted}]" if listed else f"{key}={quoted}"
    return word


def source_of(config: DictConfig, words: Sequence[str]) -> tuple[str, Path] | None:
    """The key and the folder of the run whose configuration this one starts from, if any."""
    named = [key for key in SOURCES if config.get(key) is not None]
    if len(named) > 1:
        raise InputError(f"{named[0]}= and {named[1]}= do not go together. Drop one.")
    keys = [key_of(word) for word in words]
    if not named or (named == ["init"] and ("experiment" in keys or "init" not in keys)):
        return None
    return named[0], Path(str(config[named[0]])).expanduser()


def merged(key: str, folder: Path, words: Sequence[str], hydras: Sequence[str]) -> DictConfig:
    """The stored configuration, with the job's overrides. ``hydras`` are those of Hydra's keys."""
    stored, loader = _stored(key, folder), GlobalHydra.instance().config_loader()
    groups = loader.list_groups("")
    names = {"experiment": stored["experiment"], "budget": stored["budget"]["name"]}
    implied = [f"{g}={name}" for g, name in names.items() if name in loader.get_group_options(g)]
    choices = {key_of(w): w for w in words if key_of(w) in groups and "={" not in w}
    fresh: Any = OmegaConf.to_container(
        hydra.compose("config", [*hydras, *implied, *choices.values()])
    )
    chosen = {"experiment": fresh["experiment"], "budget": fresh["budget"]["name"]}
    for group in choices.keys() & {*names, "method"}:
        if choices[group] != "method=networks" and chosen.get(group, "") != names.get(group):
            raise InputError(KEEPS[key].format(group))

    if chosen["experiment"] != names["experiment"] and any(
        w.lstrip("+").startswith("budget.") for w in words
    ):
        raise InputError(  # Only its files say which keys read the budget's.
            f"{folder} is a run of experiment={names['experiment']}, which is not in conf/. To "
            "change a key of its budget, repeat the --config-dir that has it."
        )

    start = fresh | map_texts(stored, _escaped)
    start["budget"] = fresh["budget"] | start["budget"]
    if key != "resume":  # A new run says anew how it is carried out.
        start |= {name: fresh[name] for name in (*OPERATIONAL, "evaluate")}
        start["trainer"] = {
            k: v for k, v in start["trainer"].items() if k not in OPERATIONAL_TRAINER
        }
        start["trainer"] |= {k: v for k, v in fresh["trainer"].items() if k in OPERATIONAL_TRAINER}
    config = _linked(start, fresh)
    same_kind = stored["evaluation"]["_target_"] == fresh["evaluation"]["_target_"]
    for part in (part for group in choices for part in PARTS.get(group, [group])):
        if part != "evaluation" or not same_kind:
            group, _, name = part.partition(".")
            OmegaConf.update(
                config, part, fresh[group][name] if name else fresh[group], merge=False
            )
    settings = OverridesParser.create().parse_overrides(
        [w for w in words if w not in choices.values()]
    )
    for each in settings:
        parent, _, name = each.key_or_group.rpartition(".")
        if each.is_delete():
            OmegaConf.select(config, parent).pop(name, None)
        else:
            OmegaConf.update(config, each.key_or_group, each.value())
    checks.refuse_unread(config, [key_of(word) for word in words])
    typed = [{each.key_or_group.rpartition(".")[2]: each.value()} for each in settings]
    _check(key, folder, stored, configs.resolve(config), [fresh, *typed])
    return config


def _stored(key: str, folder: Path) -> Config:
    stored, finished = configs.read(folder, key), (folder / record.FILE).exists()
    if key != "resume" and stored["runner"]["_target_"] != configs.TRAINING:
        raise InputError(f"{folder} kept no networks. Give {key}= a run of method=networks.")
    if key == "evaluate" and not finished:
        raise InputError(f"{folder} has not finished. Finish it first, with resume={folder}.")
    if key == "evaluate":
        record.require_unedited(
            folder, stored, record.Record.read(folder).config, folder / record.FILE
        )
    return stored


def _escaped(text: str) -> str:
    """A stored text is a value, and never an interpolation."""
    return re.sub(r"(\\*)\$\{", r"\1\1\\${", text)


def _linked(start: Config, fresh: Config) -> DictConfig:
    """A stored file has values where conf/ has ``${key}``. Bring those back, where they agree.

    ``budget.classifier.steps`` then reaches the evaluation, as it does in a new run.
    """
    values, linked = OmegaConf.create(start), OmegaConf.create(start)
    for key, link in flatten(fresh).items():
        if "${" in str(link) and not is_under(key, ["own"]):
            with contextlib.suppress(OmegaConfBaseException):  # The run lacks one of the two keys.
                values.link = link
                if values.link == OmegaConf.select(values, key, default=...):
                    OmegaConf.update(linked, key, link, merge=False)
    return linked


def _check(key: str, folder: Path, stored: Config, config: Config, vouched: list[Any]) -> None:
    """Refuse what the stored file alone asks to build, and what this use of it cannot change."""
    built = config | {"trainer": None} if key == "evaluate" else config  # It builds no callbacks.
    if foreign := first_foreign(built, vouched):
        raise InputError(
            f"{folder / configs.FILE} asks for {foreign[1]!r}, which is not in conf/, and a stored "
            f"file may not run code.\nIf it is yours, repeat the override that set {foreign[0]}"
            + (f", or your whole command with hydra.run.dir={folder}." if key == "resume" else ".")
        )
    try:
        checks.check(config)
    except InputError as error:
        raise InputError(f"in {folder / configs.FILE} with these overrides, {error}") from error
    free = []
    if key == "evaluate":
        free = ["dataset", "evaluation", "evaluate", "trainer.precision"]
        for side in ("x", "u") if "path" in stored["dataset"] else ():  # Networks read by place.
            if stored["dataset"].get(side) != config["dataset"].get(side):
                raise InputError(KEEPS[key].format(f"dataset.{side}"))
    if key != "init" and (changed := configs.difference(stored, config, free)):
        raise InputError(KEEPS[key].format(changed))
