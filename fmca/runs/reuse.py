"""The configuration of ``evaluate=RUN`` and of ``init=RUN``: RUN's own, with the overrides."""

import contextlib
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

from hydra._internal.config_repository import IConfigRepository
from hydra.core.override_parser.types import Override
from omegaconf import DictConfig, OmegaConf, open_dict

from fmca.errors import InputError
from fmca.runs import config as configs
from fmca.runs import record
from fmca.runs.config import Config, flatten, plain

# The parts of a configuration that a choice from each group describes.
PARTS = {
    "dataset": ("dataset", "evaluation"),
    "reference": ("reference", "module", "reference_network"),
    "network": ("network",),
    "reference_network": ("reference_network",),
    "optimizer": ("optimizer",),
    "regularization": ("regularization", "epsilon"),
}
# What an evaluation may change. The rest says how the networks were trained.
EVALUATED = ("dataset.", "evaluation.", "evaluate.", "trainer.precision.")


def source_of(settings: Sequence[Override], choices: dict[str, str]) -> "Source | None":
    """The run whose configuration this one starts from, if any."""
    given = {each.key_or_group: each.value() for each in settings}
    named = [key for key in ("resume", "evaluate", "init") if given.get(key) is not None]
    if len(named) > 1:
        raise InputError(f"{named[0]}= and {named[1]}= do not go together. Drop one.")
    if named != ["evaluate"] and (named != ["init"] or "experiment" in choices):
        return None
    key, folder = named[0], Path(str(given[named[0]])).expanduser()
    stored = configs.read(folder, key)
    configs.require_plain(stored, folder)
    if stored["runner"]["_target_"] != configs.TRAINING:
        raise InputError(f"{folder} kept no networks. Give {key}= a run of method=networks.")
    if key == "evaluate" and not (folder / record.FILE).exists():
        raise InputError(f"{folder} has not finished. Finish it first, with resume={folder}.")
    return Source(key, folder, stored, [each.value() for each in settings])


@dataclass
class Source:
    """A stored run, as the start of another's configuration.

    Attributes:
        key: ``evaluate`` or ``init``.
        vouched: what the user has written for this run, and so the classes that it may build.
    """

    key: str
    folder: Path
    stored: Config
    vouched: list[object] = field(default_factory=list)

    def choices(self, repo: IConfigRepository) -> dict[str, str]:
        """The run's experiment and budget, as far as conf/ has them."""
        names = self._names().items()
        return {group: name for group, name in names if repo.config_exists(f"{group}/{name}")}

    def lay_under(self, config: DictConfig, choices: dict[str, str]) -> None:
        """Put the stored values in ``config``, but for the groups that the user has chosen anew."""
        fresh = plain(config)
        del fresh["hydra"]
        self.vouched.append(fresh)
        for group, name in (self._names() | {"method": "networks"}).items():
            if group in choices and name not in (choices[group], self._name_in(fresh, group)):
                self._refuse(group)
        base = fresh | self.stored | {key: fresh[key] for key in configs.OPERATIONAL}
        base["trainer"] = configs.identity(self.stored)["trainer"] | {
            key: value
            for key, value in fresh["trainer"].items()
            if key in configs.OPERATIONAL_TRAINER
        }
        base["reference_network"] = self.stored["module"].get("reference_network")
        base["evaluate"] = None
        linked = self._linked(base, fresh)
        for group in PARTS.keys() & choices.keys():
            same_kind = base["evaluation"]["_target_"] == fresh["evaluation"]["_target_"]
            linked |= {p: fresh[p] for p in PARTS[group] if p != "evaluation" or not same_kind}
        with open_dict(config):
            for key, value in linked.items():
                config[key] = value

    def check(self, config: DictConfig) -> None:
        """Refuse what the stored file alone asks to build, and what an evaluation cannot change."""
        content = {key: node for key, node in plain(config).items() if key != "hydra"}
        if self.key == "evaluate":
            del content["trainer"]  # Its callbacks are not built.
        if foreign := configs.foreign_targets(content, self.vouched):
            raise InputError(
                f"{self.folder / configs.FILE} asks for {foreign[0][1]!r}, which is not in conf/, "
                "and a stored file may not run code.\nIf it is yours, repeat the override that "
                f"set {foreign[0][0]}, or drop it with ~{foreign[0][0]}."
            )
        if self.key == "evaluate":
            task = OmegaConf.masked_copy(config, [*content, "trainer"])
            old, new = (flatten(configs.identity(c)) for c in (self.stored, configs.resolve(task)))
            columns = ("dataset.x", "dataset.u") if "dataset.path" in old else ()  # Read by place.
            for key in old | new:
                free = f"{key}.".startswith(EVALUATED) and key not in columns
                if old.get(key) != new.get(key) and not free:
                    self._refuse(key)

    def _names(self) -> dict[str, str]:
        return {group: self._name_in(self.stored, group) for group in ("experiment", "budget")}

    @staticmethod
    def _name_in(config: Config, group: str) -> str:
        return str(config["budget"]["name"] if group == "budget" else config.get(group))

    def _linked(self, base: Config, fresh: Config) -> Config:
        """A stored file has values where conf/ has ``${key}``. Bring those back, where they agree.

        ``budget.classifier.steps`` then reaches the evaluation, as it does in a new run.
        """
        values, linked = OmegaConf.create(base), OmegaConf.create(base)
        for key, link in flatten(fresh).items():
            read = self.key == "init" or f"{key}.".startswith(EVALUATED)
            if read and "${" in str(link):
                with contextlib.suppress(Exception):  # The stored run lacks one of the two keys.
                    values.link = link
                    if values.link == OmegaConf.select(values, key, default=...):
                        OmegaConf.update(linked, key, link, merge=False)
        return plain(linked)

    def _refuse(self, key: str) -> None:
        if self.key == "init":
            raise InputError(
                f"init= alone keeps the run's {key}. Name an experiment= to change it."
            )
        raise InputError(
            f"evaluate= trains nothing, so it keeps the run's {key}. Drop that override.\n"
            "It can change dataset, evaluation, budget.classifier, budget.decoder and the device."
        )
