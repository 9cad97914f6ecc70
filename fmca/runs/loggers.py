"""A job's Lightning loggers, from its start to its end."""

import inspect
from collections.abc import Sequence
from pathlib import Path

from lightning.pytorch.loggers import Logger, WandbLogger

from fmca.errors import InputError
from fmca.runs.config import Config, build, function, nodes_of
from fmca.runs.record import shareable
from fmca.runs.tracking import CSVTracker


def open_loggers(config: Config, folder: Path, group: str | None, first: bool) -> list[Logger]:
    """metrics.csv's logger, then those of ``logger`` and ``trainer.logger``.

    Only the ``first`` process logs. The others keep the first logger, which writes nothing there,
    since some callbacks refuse to run without one.
    """
    added = config["trainer"].get("logger")
    nodes = [config["logger"], *nodes_of(None if added is True else added, "trainer.logger")]
    loggers: list[Logger] = [CSVTracker(folder)]
    known = {"folder": folder, "config": config, "group": group, "save_dir": folder}
    for node in nodes if first else []:
        kind = function(node).func
        if kind is CSVTracker:
            continue
        taken = set(inspect.signature(kind).parameters) - set(node)
        logger = build(node, **{name: value for name, value in known.items() if name in taken})
        if not isinstance(logger, Logger):
            raise InputError(f"{node['_target_']} is not a Lightning logger. Name one that is.")
        logger.log_hyperparams(shareable(config))
        loggers.append(logger)
    return loggers


def report(loggers: Sequence[Logger], metrics: dict[str, float], picture: Path, step: int) -> None:
    """Give the final metrics to all but metrics.csv's logger, and wandb the picture too."""
    for logger in loggers[1:]:
        if isinstance(logger, WandbLogger):
            logger.log_image("picture", [str(picture)])
            logger.experiment.summary.update(metrics)
        else:
            logger.log_metrics(metrics, step)


def close(loggers: Sequence[Logger], failed: bool) -> None:
    """End the job. Lightning leaves a wandb run open, and the next job of a sweep would join it."""
    for logger in loggers:
        logger.save()
        logger.finalize("failed" if failed else "success")
        if isinstance(logger, WandbLogger):
            logger.experiment.finish(exit_code=int(failed))
