"""The Hydra application behind train.py and ``fmca train``."""

import argparse
import contextlib
import logging
import os
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any
from unittest import mock

import hydra
from hydra.core.hydra_config import HydraConfig
from hydra.types import RunMode
from omegaconf import DictConfig, OmegaConf

from fmca.console.messages import print_error, reporting_errors, show_messages
from fmca.errors import InputError, RunError
from fmca.runs import checks, composing, reuse
from fmca.runs import config as configs
from fmca.runs.members import note_job, place_of_job
from fmca.runs.multirun import summarising
from fmca.storage.targets import CONF

log = logging.getLogger(__name__)


def main() -> None:
    """Run the command line's job or sweep."""
    os.environ["HYDRA_FULL_ERROR"] = "1"  # Hydra then raises its errors, and we word them.
    OmegaConf.register_new_resolver("choices", composing.describe_choices, replace=True)
    show_messages()
    typed, sys.argv[1:] = sys.argv[1:], reuse.loosened(sys.argv[1:])
    with reporting_errors(), _help_as_text(), summarising(), composing.worded():
        stored = any(configs.key_of(word) in configs.SOURCES for word in typed)
        if stored and {"--cfg", "-c"} & {*typed}:  # Hydra would print another run's keys.
            config = composing.compose(*(word for word in typed if "=" in word and word[0] != "-"))
            print(OmegaConf.to_yaml(configs.resolve(config)))
        else:
            hydra.main(str(CONF), "config", version_base="1.3")(task)()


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
    settings: Any = HydraConfig.get()
    sweep = Path(settings.sweep.dir) if settings.mode == RunMode.MULTIRUN else None
    words = list({configs.key_of(word): word for word in settings.overrides.task}.values())
    folder = Path(settings.runtime.output_dir)
    if composed.get("resume") is not None:
        with contextlib.suppress(OSError):
            folder.rmdir()  # Hydra has made it, and it stays empty.
        folder = Path(str(composed.resume)).expanduser()
    elif folder.is_relative_to(Path.cwd()):
        folder = folder.relative_to(Path.cwd())

    def note(error: str | None = None) -> None:
        if sweep and is_first():
            note_job(sweep, settings.job.num, folder, words, error)

    try:
        with composing.worded():
            composed = composing.settled(composed, settings)
        config = configs.resolve(composed)
        if config["resume"] is not None:
            config, overrides = config | {"resume": None}, configs.overrides_in(folder)
        else:
            overrides = words
            if sweep and folder.name == str(settings.job.num):
                folder = place_of_job(sweep, folder, config)
        note()
        if sweep:
            log.info("Job %d of the sweep", settings.job.num)
        for word in checks.idle(composed, words) if is_first() else ():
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
        raise RunError(f"{job} failed, as said above. Any other job's result is kept.") from error
