"""What a job returns to a sweeper that searches, such as Optuna's."""

import logging
import re
from collections.abc import Collection, Sequence
from importlib.metadata import version

from omegaconf import DictConfig

from fmca.errors import InputError
from fmca.errors.checks import nearest
from fmca.runs.config import key_of

# What a search optimises unless it is told, for each evaluation.
USUAL = {
    "evaluate_codes": "accuracy",
    "evaluate_distribution": "spectrum_error",
    "evaluate_held_out": "score",
    "evaluate_regression": "error",
    "evaluate_taxi": "score",
    "evaluate_trials": "accuracy",
}
HIGHER_IS_BETTER = r".*(accuracy|pairing|correlation|s_a|s_t)|score.*|tsd"


def prepare(config: DictConfig, overrides: Sequence[str], sweeper: DictConfig) -> None:
    """Give a search's job its metric, and keep the test images out of its choice."""
    if "direction" in sweeper:
        config.optimized_metric = _metric(config)
    told = config.resume or "dataset.validation" in map(key_of, overrides)
    if config.optimized_metric and config.dataset.get("validation") is False and not told:
        if config.evaluate:
            raise InputError(
                "this search would choose by the test images, and the run has trained on all the "
                "others. Train it with dataset.validation=true."
            )
        logging.getLogger(__name__).info("A search holds out training rows, and no test row.")
        config.dataset.validation = True


def _metric(config: DictConfig) -> str:
    name = config.optimized_metric or USUAL.get(config.evaluation._target_.rpartition(".")[2])
    if name is None:
        raise InputError("a search needs a metric to optimise. Add optimized_metric=NAME.")
    return str(name)


def aim(config: DictConfig) -> None:
    """Have Hydra's sweeper go the way that the metric improves, unless it has been told a way."""
    settings = config.hydra
    told = "hydra.sweeper.direction" in map(key_of, settings.overrides.hydra)
    if not told and re.fullmatch(HIGHER_IS_BETTER, _metric(config)):
        settings.sweeper.direction = "maximize"
    if settings.sweeper.get("storage") and version("optuna") < "3" and version("sqlalchemy") >= "2":
        raise InputError(
            f"Optuna {version('optuna')} cannot keep its study with SQLAlchemy "
            f"{version('sqlalchemy')}. Install an earlier one: pip install 'sqlalchemy<2' alembic"
        )


def require_metric(name: str | None, metrics: Collection[str]) -> None:
    """Refuse an ``optimized_metric`` that is not among a run's metrics."""
    if name is not None and name not in list(metrics):
        raise InputError(
            f"optimized_metric is {name!r}, which this run does not measure. Did you mean "
            f"{nearest(str(name), metrics, 1)}?\nIts metrics are: {', '.join(metrics)}."
        )
