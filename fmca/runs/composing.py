"""From conf/ and the overrides to a run's configuration, by Hydra alone."""

import contextlib
from collections.abc import Iterator, Sequence

import hydra
from hydra.core.global_hydra import GlobalHydra
from hydra.errors import HydraException, MissingConfigException
from omegaconf import DictConfig, OmegaConf
from omegaconf.errors import OmegaConfBaseException

from fmca.errors import InputError
from fmca.errors.checks import nearest
from fmca.runs import checks, reuse, search
from fmca.storage.targets import CONF

# The other folders of conf/ are parts that these choices include.
GROUPS = {
    "experiment": "the data, the networks, the optimiser and every number of a run",
    "dataset": "the data",
    "reference": "how the second signal u is built",
    "network": "f, which reads x",
    "reference_network": "g, which reads u: any choice of network, or one of these",
    "optimizer": "how the networks learn",
    "regularization": "ε, in place of the experiment's; epsilon=NUMBER wins over it",
    "method": "FMCA, or a rival",
    "decoder": "what measures R-Err, in place of the budget's decoder",
    "budget": "a run of seconds, or the paper's choices",
    "logger": "where the curves go",
    "launcher": "where a sweep's jobs run",
}


def compose(*overrides: str) -> DictConfig:
    """The configuration that ``python train.py OVERRIDES`` runs.

    It is ``hydra.compose`` on the package's conf/, and refuses a key that nothing reads. For files
    of your own, add ``hydra.searchpath=[file://FOLDER]``.

    Example:
        >>> compose("experiment=digits_pt", "epsilon=0.1").optimizer.matrix_lr
        0.05
    """
    if not all(isinstance(word, str) and not word.startswith("--") for word in overrides):
        raise InputError(
            'give each override as one argument, as in compose("seed=1", "epsilon=0.1"). In place '
            'of --config-dir, give "hydra.searchpath=[file://FOLDER]".'
        )
    users, GlobalHydra.instance().hydra = GlobalHydra.instance().hydra, None  # It allows only one.
    try:
        with worded(), hydra.initialize_config_dir(str(CONF), version_base="1.3"):
            config = hydra.compose("config", reuse.loosened(overrides), return_hydra_config=True)
            keys = [str(key) for key in config if key != "hydra"]
            return settled(OmegaConf.masked_copy(config, keys), config.hydra)
    finally:
        GlobalHydra.instance().hydra = users


def settled(config: DictConfig, settings: DictConfig) -> DictConfig:
    """What Hydra has composed, once it is checked and any stored run is read.

    Args:
        config: the job's.
        settings: Hydra's own, which say how the job was composed.
    """
    words: Sequence[str] = list(settings.overrides.task)
    checks.refuse_misplaced(config, words, settings.runtime)
    if stored := reuse.source_of(config, words):
        config = reuse.merged(*stored, words, list(settings.overrides.hydra))
    else:
        checks.refuse_unread(config)
    search.prepare(config, words, settings.sweeper)
    return config


@contextlib.contextmanager
def worded() -> Iterator[None]:
    """Hydra's errors as bad input, in this project's terms."""
    try:
        yield
    except MissingConfigException as error:
        group, _, choice = (error.missing_cfg_file or "").rpartition("/")
        message = str(error).split("Config search path")[0]
        if (group, choice) == ("hydra/sweeper", "optuna"):
            message = "this sweeper is a plugin of Hydra: pip install hydra-optuna-sweeper"
        elif error.options:
            deeper = sorted(f"{f.parent.name}/{f.stem}" for f in (CONF / group).glob("*/*.yaml"))
            near, options = nearest(choice, error.options, 1), ", ".join([*error.options, *deeper])
            message = f"{group}={choice} does not exist. Did you mean {near}?\nChoices: {options}."
            message += "\nCHANGELOG.md says what replaces a name of an earlier release."
        raise InputError(message) from error
    except (HydraException, OmegaConfBaseException) as error:
        lines = str(error).strip().splitlines()[: 5 if isinstance(error, HydraException) else 2]
        if lines[0].startswith("Could not override"):
            lines[1:] = [
                "This run has no such key. Write +KEY=VALUE only to add a new argument. In a sweep "
                "over a group, write ++KEY=VALUE for a key that only its choices bring."
            ]
        raise InputError("\n".join([*lines, "--cfg job lists the keys."])) from error


def describe_choices() -> str:
    """For ``--help``: each group's choices, with the first comment of each one's file."""
    lines = []
    for group, meaning in GROUPS.items():
        lines.append(f"== {group}: {meaning} ==")
        for file in sorted((CONF / group).rglob("*.yaml")):
            first = next(
                line for line in file.read_text("utf-8").split("\n") if "@package" not in line
            )
            name = file.relative_to(CONF / group).with_suffix("").as_posix()
            lines.append(f"  {name:<18} {first[2:] * first.startswith('# ')}".rstrip())
        lines.append("")
    return "\n".join(lines).replace("$", "$$")  # Hydra reads the text as a template.
