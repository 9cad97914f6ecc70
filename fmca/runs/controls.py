"""The runner that measures an image experiment's controls, and trains nothing."""

from fmca.errors import InputError
from fmca.evaluation.base import Outcome
from fmca.evaluation.images import controls
from fmca.runs.assembly import assemble, build_dataset
from fmca.runs.job import Job
from fmca.runs.trainer import announce, build_trainer, place


def measure_controls(job: Job) -> Outcome:
    """The networks are those that the same seed starts training from."""
    if "images" not in build_dataset(job.config).offers:
        raise InputError("method=controls is for images. Choose an experiment such as digits_fc.")
    announce(job.config)
    untrained = assemble(job.config)
    job.provenance |= untrained.describe_data()
    place(job, untrained, build_trainer(job, None))
    return Outcome([], controls(untrained, None, untrained.images))
