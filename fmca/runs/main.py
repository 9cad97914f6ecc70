"""The Hydra application behind train.py and ``fmca train``."""

import argparse
import contextlib
import logging
import os
from collections.abc import Iterator
from pathlib import Path
from typing import Any
from unittest import mock

import hydra
from hydra.core.hydra_config import HydraConfig
from hydra.errors import HydraException, MissingConfigException
from hydra.types import RunMode
from omegaconf import DictConfig, OmegaConf
from omegaconf.errors import OmegaConfBaseException

from fmca.console.messages import print_error, reporting_errors, show_messages
from fmca.errors import InputError, RunError
from fmca.errors.checks import nearest
from fmca.runs import config as configs
from fmca.runs import keys, released
from fmca.runs.choices import choices_of, describe_choices
from fmca.runs.composing import Composer
from fmca.runs.members import note_job, place_of_job
from fmca.runs.multirun import summarising

log = logging.getLogger(__name__)


def main() -> None:
    """Run the command line's job or sweep."""
    os.environ["HYDRA_FULL_ERROR"] = "1"  # Hydra then raises its errors, and we word them.
    OmegaConf.register_new_resolver(
        "choices", lambda: describe_choices(configs.FOLDER), replace=True
    )
    show_messages()
    composing = mock.patch("hydra._internal.hydra.ConfigLoaderImpl", Composer)
    with reporting_errors(), _help_as_text(), composing, summarising():
        try:
            hydra.main(str(configs.FOLDER), "config", version_base="1.3")(task)()
        except MissingConfigException as error:
            raise InputError(_no_such_choice(error)) from error
        except (HydraException, OmegaConfBaseException) as error:
            lines = str(error).strip().splitlines()[:2]
            if lines[0].startswith("Could not override"):
                lines[1:] = [
                    "This run has no such key. Write +KEY=VALUE only to add a new argument."
                ]
            raise InputError("\n".join([*lines, "--cfg job lists the keys."])) from error


@contextlib.contextmanager
def _help_as_text() -> Iterator[None]:
    """Hydra 1.3 gives argparse a help that is not a string, which Python 3.14 refuses.

    This is Hydra's issue 3121. The help is that of --shell-completion.
    """
    add = argparse.ArgumentParser.add_argument

    def add_argument(parser: argparse.ArgumentParser, *names: str, **options: Any) -> Any:
        if not isinstance(options.get("help"), str | None):
            options["help"] = "Install or uninstall shell completion, as in -sc install=bash"
        return add(parser, *names, **options)

    with mock.patch.object(argparse.ArgumentParser, "add_argument", add_argument):
        yield


def task(composed: DictConfig) -> float | None:
    """One job. In a sweep, a failure is reported at once, and the other jobs go on."""
    from fmca.runs.job import run_job  # Late, so that a mistyped override is refused quickly.
    from fmca.runs.launch.processes import is_first

    show_messages()
    settings = HydraConfig.get()
    sweep = Path(settings.sweep.dir) if settings.mode == RunMode.MULTIRUN else None
    words, folder = list(settings.overrides.task), Path(settings.runtime.output_dir)
    if composed.resume is not None:
        folder = Path(str(composed.resume)).expanduser()
    elif folder.is_relative_to(Path.cwd()):
        folder = folder.relative_to(Path.cwd())

    def note(error: str | None = None) -> None:
        if sweep and is_first():
            note_job(sweep, settings.job.num, folder, words, error)

    try:
        if sweep and composed.resume is None and folder.name == str(settings.job.num):
            with contextlib.suppress(InputError):  # That is said below, once the job is noted.
                folder = place_of_job(sweep, folder, configs.resolve(composed))
        note()
        if sweep:
            log.info("Job %d of the sweep", settings.job.num)
        config = configs.resolve(composed)
        if config["resume"] is not None:
            config, overrides = _resumed(folder, config, words), configs.overrides_in(folder)
        else:
            overrides = words
            for word in keys.idle(composed, words) if is_first() else ():
                log.warning("warning: %s changes nothing in this run.", word)
        return run_job(config, folder, sweep.name if sweep else None, overrides)
    except Exception as error:
        if not sweep:
            raise
        job = f"job {settings.job.num} ({' '.join(words)})"
        print_error(f"{job} failed: {error}")
        note(str(error) or type(error).__name__)
        if not isinstance(error, InputError | RunError):
            raise
        raise RunError(f"{job} failed, as said above. The other jobs' results are kept.") from error


def _resumed(folder: Path, composed: configs.Config, overrides: list[str]) -> configs.Config:
    """The stored configuration, with any overrides of where and how it is carried out."""
    stored = configs.read(folder)
    given: configs.Config = {"resume": None}
    trainer: configs.Config = {}
    same_experiment = f"experiment={stored['experiment']}"
    for override in overrides:
        key = keys.key_of(override)
        group, name, *_ = [*key.split("."), ""]
        if group in configs.OPERATIONAL:
            given[group] = None if group == "resume" else composed[group]
        elif group == "trainer" and name in configs.OPERATIONAL_TRAINER:
            trainer[name] = composed[group].get(name)
        elif key != "launcher" and override.replace("=long/", "=") != same_experiment:
            raise InputError(f"a resumed run keeps its {key}. Drop {override}, or start a new run.")
    kept = stored | dict.fromkeys(given) | {"trainer": stored["trainer"] | dict.fromkeys(trainer)}
    configs.require_harmless(kept, folder)
    return stored | given | {"trainer": stored["trainer"] | trainer}


def _no_such_choice(error: MissingConfigException) -> str:
    group, _, choice = (error.missing_cfg_file or "").rpartition("/")
    if (group, choice) == ("hydra/sweeper", "optuna"):
        return "this sweeper is a plugin of Hydra. Install it: pip install hydra-optuna-sweeper"
    if not error.options:
        return str(error).split("Config search path")[0]
    earlier = configs.FOLDER / released.FOLDER
    hidden = [*choices_of(earlier, group), *choices_of(earlier, group.removeprefix("reference_"))]
    options = [option for option in error.options if option not in hidden] or error.options
    return (
        f"{group}={choice} does not exist. Did you mean {nearest(choice, options, 1)}?\n"
        f"The choices are: {', '.join(options)}."
    )
