"""What a job returns to a sweeper that searches, such as Optuna's."""

import logging
import re
from collections.abc import Collection, Sequence

from omegaconf import DictConfig, OmegaConf

from fmca.errors import InputError
from fmca.errors.checks import nearest
from fmca.runs.config import Config

log = logging.getLogger(__name__)

# What a search optimises unless it is told, for each evaluation.
USUAL = {
    "evaluate_codes": "accuracy",
    "evaluate_distribution": "spectrum_error",
    "evaluate_held_out": "score",
    "evaluate_regression": "error",
    "evaluate_taxi": "score",
}
HIGHER_IS_BETTER = r".*(accuracy|pairing|correlation|s_a|s_t)|score.*|tsd"


def aim(config: DictConfig, hydra_overrides: Sequence[str]) -> None:
    """Give a search its metric and its direction, where the command line has not."""
    sweeper = config.hydra.sweeper
    if "direction" not in sweeper:
        return
    if config.optimized_metric is None:
        config.optimized_metric = USUAL.get(config.evaluation._target_.rpartition(".")[2])
    if config.optimized_metric is None:
        raise InputError("a search needs a metric to optimise. Add optimized_metric=NAME.")
    told = any("hydra.sweeper.direction=" in word for word in hydra_overrides)
    if not told and re.fullmatch(HIGHER_IS_BETTER, str(config.optimized_metric)):
        OmegaConf.update(sweeper, "direction", "maximize")


def require_metric(config: Config, metrics: Collection[str]) -> None:
    """Refuse an ``optimized_metric`` that is not among a run's metrics."""
    name = config.get("optimized_metric")
    if name is not None and name not in list(metrics):
        raise InputError(
            f"optimized_metric is {name!r}, which this run does not measure. Did you mean "
            f"{nearest(str(name), metrics, 1)}?\nIts metrics are: {', '.join(metrics)}."
        )


def warn_of_test_images(config: Config) -> None:
    """A recipe that is chosen on the test images scores too well on them."""
    on_test_set = config["dataset"].get("validation") is False and not config.get("evaluate")
    if on_test_set and "accuracy" in str(config.get("optimized_metric")):
        log.warning(
            "warning: this search chooses by the test images, so its best accuracy will be too "
            "high. Add dataset.validation=true."
        )
