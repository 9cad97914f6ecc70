"""The runners for images that train nothing: the controls, and principal components."""

from dataclasses import replace

from fmca.baselines.pca import PCAModule
from fmca.errors import InputError
from fmca.evaluation.base import Outcome, Trained
from fmca.evaluation.images import controls
from fmca.runs.assembly import assemble, build_dataset, foresee
from fmca.runs.config import Config, function
from fmca.runs.job import Job
from fmca.runs.trainer import announce, build_trainer, place


def measure_controls(job: Job) -> Outcome:
    """The networks are those that the same seed starts training from."""
    untrained = _assemble(job, job.config, "controls")
    return Outcome([], controls(untrained, None, untrained.images))


def measure_principal_components(job: Job) -> Outcome:
    """Evaluate the images' principal components as a network's codes are evaluated."""
    config = job.config | {
        "module": {"_target_": "fmca.baselines.pca.PCAModule"},
        "reference": {"_target_": "fmca.references.paired.Same"},
    }
    linear = _assemble(job, config, "pca")
    linear = replace(linear, untrained=linear.module)  # It has no controls of its own.
    foresee(config, linear)
    assert isinstance(linear.module, PCAModule)
    linear.module.fit(linear.images)
    outcome: Outcome = function(config["evaluation"])(linear)
    return outcome


def _assemble(job: Job, config: Config, method: str) -> Trained:
    if "images" not in build_dataset(config).offers:
        raise InputError(f"method={method} is for images. Choose an experiment such as digits_fc.")
    announce(config)
    untrained = assemble(config)
    job.provenance |= untrained.describe_data()
    place(job, untrained, build_trainer(job, None))
    return untrained
