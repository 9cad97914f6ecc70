"""Lightning's loggers, from a job's start to its end."""

import contextlib
import inspect
import logging
import uuid
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from lightning.pytorch.loggers import CSVLogger, Logger, WandbLogger

from fmca.errors import InputError
from fmca.storage.files import write_atomically
from fmca.storage.targets import Config, function, instantiate

PATIENCE_SECONDS = 10  # For wandb's server.


@contextlib.contextmanager
def opened(nodes: Sequence[Config], settings: Config, **known: Any) -> Iterator[list[Logger]]:
    """These loggers, which have been told the ``settings``, and a CSVLogger in any case.

    Each is given those of the ``known`` arguments that it takes and its node lacks.
    """
    loggers: list[Logger] = []
    status = "failed"
    try:
        for node in nodes:
            taken = inspect.signature(function(node).func).parameters.keys() - node.keys()
            logger = instantiate(node, **{k: v for k, v in known.items() if k in taken})
            if not isinstance(logger, Logger):
                raise InputError(f"{node['_target_']} is not a Lightning logger. Name one that is.")
            loggers.append(logger)
            logger.log_hyperparams(settings)
        if not any(isinstance(logger, CSVLogger) for logger in loggers):
            loggers.append(CSVLogger(known["save_dir"]))
        yield loggers
        status = "success"
    except SystemExit:  # A stop, or submitit's exit once it has requeued the job.
        status = "success"
        raise
    finally:
        for logger in loggers if nodes else ():
            logger.finalize(status)
            if isinstance(logger, WandbLogger):  # Lightning leaves it open for a sweep's next job.
                logger.experiment.finish(exit_code=int(status == "failed"))


def report(loggers: Sequence[Logger], metrics: dict[str, float], picture: Path, step: int) -> None:
    """Give the loggers the final metrics, and wandb the picture too."""
    for logger in loggers:
        if isinstance(logger, WandbLogger):
            logger.log_image("picture", [str(picture)])
            logger.experiment.summary.update(metrics)
        else:
            logger.log_metrics(metrics, step)


def wandb_logger(
    save_dir: Path, run: str, group: str | None, project: str, entity: str | None, offline: bool
) -> WandbLogger:
    """Lightning's WandbLogger, on a run that a resumed job continues.

    Left to Lightning, wandb would ask for a key or retry for long. Here it goes offline instead.
    """
    try:
        import wandb
    except ImportError as error:
        raise InputError("logger=wandb needs wandb. Install it: pip install wandb") from error
    if not (name := save_dir / "wandb_id").exists():
        write_atomically(name, uuid.uuid4().hex[:12])

    def started(mode: str) -> WandbLogger:
        brief = wandb.Settings(init_timeout=PATIENCE_SECONDS, console="off", quiet=True)
        logger = WandbLogger(
            *(run, save_dir, name.read_text("utf-8")),
            project=project,
            entity=entity,
            group=group,
            mode=mode,
            settings=brief,
            reinit="create_new",
        )
        _ = logger.experiment
        return logger

    mode = wandb.setup().settings.mode
    if offline or mode not in ("online", "shared", "run"):
        return started("disabled" if mode == "disabled" else "offline")
    try:
        if wandb.login(prompt=False, verify=False):
            return started(mode)
        cause = "not logged in"
    except wandb.Error as error:
        cause = str(error).strip().partition("\n")[0].rstrip(".")
        wandb.teardown()  # Otherwise the failed start keeps the run's id.
    message = "wandb: %s. Logging offline; `wandb sync` uploads it later."
    logging.getLogger(__name__).warning(message, cause)
    return started("offline")
