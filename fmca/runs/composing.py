"""From conf/ and the command line to a run's configuration.

Hydra merges files, and can never take a key away. So an experiment that gives its network's width
would force that width on any other network. ``Composer`` adds three rules to Hydra's:

1. A network or an optimiser that a file describes with its ``_target_`` gives way, whole, to a
   later choice from that group. ``reference_network`` is chosen from the files of ``network``.
2. An experiment's values for its reference process hold for another one that has those keys.
3. What a file has under ``at_budget.NAME`` holds at that budget alone.

It extends a private class of Hydra 1.3, which is why pyproject.toml stays below 1.4.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from hydra._internal.config_loader_impl import ConfigLoaderImpl, get_overrides_dirname
from hydra._internal.config_repository import IConfigRepository
from hydra._internal.utils import create_config_search_path
from hydra.core.config_search_path import ConfigSearchPath, SearchPathQuery
from hydra.core.config_store import ConfigStore
from hydra.core.default_element import GroupDefault, ResultDefault
from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.core.override_parser.types import Override, OverrideType
from hydra.core.utils import setup_globals
from hydra.plugins.config_source import ConfigResult
from hydra.types import RunMode
from omegaconf import DictConfig, OmegaConf

from fmca.runs import keys, released, reuse, search
from fmca.runs.config import FOLDER, Config, plain

WHOLE = ("network", "reference_network", "optimizer")


def compose(overrides: Sequence[str]) -> DictConfig:
    """What Hydra has for ``python train.py OVERRIDES``, its own settings included."""
    setup_globals()
    composer = Composer(create_config_search_path(str(FOLDER)))
    return composer.load_configuration("config", list(overrides), RunMode.RUN)


class Composer(ConfigLoaderImpl):
    """Hydra's loader. It composes each job of a sweep too, under any launcher."""

    def __init__(self, config_search_path: ConfigSearchPath) -> None:
        earlier = f"file://{FOLDER / released.FOLDER}"
        config_search_path.prepend("released", earlier, SearchPathQuery(provider="schema"))
        super().__init__(config_search_path)
        self._choices: dict[str, str] = {}
        self._budgets: list[str] = []
        self._layers: dict[int, Config] = {}

    def _load_configuration_impl(
        self,
        config_name: str | None,
        overrides: list[str],
        run_mode: RunMode,
        from_shell: bool = True,
        validate_sweep_overrides: bool = True,
    ) -> DictConfig:
        """Compose the files that are chosen, and then set the keys that are given."""
        hydras = [word for word in overrides if keys.key_of(word).startswith(("hydra.", "hydra/"))]
        words = [word for word in overrides if word not in hydras]
        parser = OverridesParser.create(self)
        parsed, repo = self._parse_overrides_and_create_caching_repo(config_name, overrides)
        if validate_sweep_overrides:
            self.validate_sweep_overrides_legal(parsed, run_mode, from_shell)
        _offer_networks_as_g(repo)

        given = parser.parse_overrides(_first_job(parser.parse_overrides(words)))
        chosen = [
            each
            for each in given
            if repo.group_exists(each.key_or_group) and not isinstance(each.value(), dict)
        ]
        settings = [_forced(each) for each in given if each not in chosen]
        choices = {each.get_key_element(): _value_of(each) for each in chosen}
        source = reuse.source_of(settings, choices)
        implied = source.choices(repo) if source else {}
        self._choices = _with_usual_g(released.translate(implied | choices, settings, repo))
        lines = [f"{key}={value}".removesuffix("=") for key, value in self._choices.items()]
        config = super()._load_configuration_impl(config_name, lines + hydras, run_mode, from_shell)

        read = self._reader(repo)
        released.complete(config, read)
        if config.get("reference_network") is not None:
            OmegaConf.update(config, "reference_network._partial_", True, force_add=True)
        if source:
            source.lay_under(config, choices)
        settings = released.retire(config, settings, choices, read)
        self._apply_overrides_to_config(settings, config)
        keys.refuse_unread(config, words if source else None)
        if source:
            source.check(config)
        search.aim(config, hydras)

        config.hydra.overrides.task = words
        naming = config.hydra.job.config.override_dirname
        config.hydra.job.override_dirname = get_overrides_dirname(
            parser.parse_overrides(words), naming.exclude_keys, naming.item_sep, naming.kv_sep
        )
        return config

    def _compose_config_from_defaults_list(
        self, defaults: list[ResultDefault], repo: IConfigRepository
    ) -> DictConfig:
        """Apply the three rules to each file, and let Hydra merge them."""
        self._layers = {}
        ours = [each for each in defaults if not _path(each).startswith("hydra/")]
        self._budgets = [_path(each) for each in ours if _path(each).startswith("budget/")]
        own_choices = [_choices_in(repo.load_config(_path(each))) for each in ours]
        last = {  # For each group: the place of the file that has the last word, and its choice.
            group: (place, choice)
            for place, choices in enumerate([*own_choices, self._choices])
            for group, choice in choices.items()
        }
        layers: dict[int, Config] = {}
        reference: Config = {}
        for place, default in enumerate(ours):
            path = _path(default)
            layer = self._at_budget(plain(self._load_single_config(default, repo).config))
            later = {group: choice for group, (at, choice) in last.items() if at > place}
            layer = released.adjust(path, layer, own_choices[place], later)
            if path.partition("/")[0] in WHOLE:  # The very file that was chosen, or a part of it.
                later = {}
            elif path.startswith("reference/"):
                reference = plain(OmegaConf.merge(reference, layer.get("reference") or {}))
                if later.get("reference_network") == "auto":
                    del later["reference_network"]
            elif "reference" in later and _is_whole(layer.get("network")):
                layer["reference"] = _shared(layer.get("reference", {}), reference)
            replaced = [group for group in WHOLE if group in later]
            kept = {group: released.kept(path, group, later[group], layer) for group in replaced}
            layer = {k: v for k, v in layer.items() if not (k in replaced and _is_whole(v))}
            layers[id(default)] = layer | {group: node for group, node in kept.items() if node}
        self._layers = layers
        try:
            return super()._compose_config_from_defaults_list(defaults, repo)
        finally:
            self._layers = {}

    def _load_single_config(self, default: ResultDefault, repo: IConfigRepository) -> ConfigResult:
        if id(default) not in self._layers:
            return super()._load_single_config(default, repo)
        return ConfigResult("main", _path(default), OmegaConf.create(self._layers[id(default)]), {})

    def _reader(self, repo: IConfigRepository) -> released.Reader:
        """Reads a file of conf/ as it is at this run's budget."""

        def read(path: str) -> Config:
            found = repo.load_config(path)
            assert found is not None
            return self._at_budget(plain(found.config))

        return read

    def _at_budget(self, layer: Config) -> Config:
        blocks = layer.pop("at_budget", {})
        more = [block for name, block in blocks.items() if f"budget/{name}" in self._budgets]
        return plain(OmegaConf.merge(layer, *more)) if more else layer


def _path(default: ResultDefault) -> str:
    return default.config_path or ""


def _value_of(override: Override) -> str:
    return (override.input_line or "").partition("=")[2].strip("'\"")


def _first_job(overrides: list[Override]) -> list[str]:
    """A sweep's own settings are those of its first job, so that the other jobs' keys exist."""
    words = []
    for each in overrides:
        if not each.is_sweep_override():
            words.append(each.input_line or "")
        elif each.is_discrete_sweep():
            firsts = [*each.sweep_string_iterator()][:1]
            words += [f"{each.get_key_element()}={value}" for value in firsts]
    return words


def _forced(override: Override) -> Override:
    """``+KEY=VALUE`` also sets a key that is there, so a file may gain a key and break no one."""
    return replace(override, type=OverrideType.FORCE_ADD) if override.is_add() else override


def _with_usual_g(choices: dict[str, str]) -> dict[str, str]:
    """The experiment's g suits its own reference process. Another process brings its own."""
    return {"reference_network": "auto"} | choices if "reference" in choices else choices


def _offer_networks_as_g(repo: IConfigRepository) -> None:
    taken = repo.get_group_options("reference_network")
    for name in set(repo.get_group_options("network")) - set(taken):
        node = {"defaults": [f"/network/{name}@_here_"]}
        ConfigStore.instance().store(name, node, "reference_network")


def _choices_in(file: ConfigResult | None) -> dict[str, str]:
    """The groups whose choice a file overrides."""
    entries = (file.defaults_list or []) if file else []
    return {
        str(entry.group).lstrip("/"): str(entry.value)
        for entry in entries
        if isinstance(entry, GroupDefault) and entry.override
    }


def _is_whole(node: Any) -> bool:
    return isinstance(node, dict) and "_target_" in node


def _shared(values: Config, other: Config) -> Config:
    """Those of the values whose keys ``other`` has."""
    return {
        key: _shared(value, other[key] or {}) if isinstance(value, dict) else value
        for key, value in values.items()
        if key in other
    }
