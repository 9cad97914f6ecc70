"""A sweep's folder, from its start to its summary."""

import contextlib
import logging
import sys
from collections.abc import Iterator
from contextvars import ContextVar
from pathlib import Path
from typing import Any

from hydra.experimental.callback import Callback
from omegaconf import DictConfig

from fmca.console.messages import print_error
from fmca.errors import InputError, RunError
from fmca.runs import search
from fmca.runs.folder import locked
from fmca.runs.members import jobs_of, runs_in, start_sweep

log = logging.getLogger(__name__)

TABLE, PICTURE = "summary.csv", "summary.png"
LAUNCHERS = ("joblib", "submitit")
MAX_PRINTED = 40  # Settings.

_ending: ContextVar[contextlib.ExitStack] = ContextVar("ending")


@contextlib.contextmanager
def summarising() -> Iterator[None]:
    """If a sweep starts in this block, summarise it at the end, however it ends.

    Hydra's own ``on_multirun_end`` is not called once a job has failed.
    """
    with contextlib.ExitStack() as ending:
        _ending.set(ending)
        try:
            yield
        except Exception as error:
            if "No trials are completed" in str(error):
                raise RunError("every job of the search failed, as said above.") from error
            if type(error).__module__.partition(".")[0] not in LAUNCHERS:
                raise
            cause = str(error).strip().partition("\n")[0]
            raise RunError(
                f"the launcher lost a job: {cause}\nGo on with resume=FOLDER."
            ) from error


class SweepStart(Callback):
    """Aims a search, and holds the sweep's folder until its summary is written."""

    def on_multirun_start(self, config: DictConfig, **_: Any) -> None:
        """Hydra turns a callback's errors into warnings, so this one exits by itself."""
        folder, ending = Path(str(config.hydra.sweep.dir)), _ending.get()
        try:
            if "direction" in config.hydra.sweeper:
                search.aim(config)
            ending.enter_context(locked(folder, "sweep"))
        except InputError as error:
            print_error(error)
            sys.exit(2)
        start_sweep(folder)
        ending.callback(summarise, folder)


def summarise(folder: Path) -> None:
    """Write and print a sweep's table, draw its picture, and name its failed jobs."""
    from fmca.runs import summary  # Late, as a single run needs no second picture.
    from fmca.runs.comparison import compare

    if not jobs_of(folder):
        return
    comparison = compare(runs_in([folder]))
    summary.write(comparison, folder / TABLE)
    summary.draw(comparison, folder / PICTURE)
    if 0 < len(comparison.jobs) <= MAX_PRINTED:
        print(f"\n{summary.for_terminal(comparison)}\n", flush=True)
    for line in summary.failures(comparison):
        log.warning("%s", line)
    log.info("The sweep's summary is in %s and %s", folder / TABLE, folder / PICTURE)
