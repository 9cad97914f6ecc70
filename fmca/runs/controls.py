"""The runner that measures an image experiment's controls, and trains nothing."""

from fmca.errors import InputError
from fmca.evaluation.base import Outcome, Trained
from fmca.evaluation.images import controls
from fmca.modules.batches import PairDataModule
from fmca.runs.config import build
from fmca.runs.job import Job
from fmca.runs.trainer import announce, build_trainer, hardware_of
from fmca.runs.training import build_module


def measure_controls(job: Job) -> Outcome:
    """The networks are those that the same seed starts training from."""
    config = job.config
    dataset = build(config["dataset"])
    if "images" not in dataset.offers:
        raise InputError("method=controls is for images. Choose an experiment such as digits_fc.")
    announce(config)
    data = dataset.load(config["seed"])
    pairs = PairDataModule(data, build(config["reference"]), config["batch_size"], config["seed"])
    module, trainer = build_module(config, pairs.sample()), build_trainer(job, [], alone=True)
    device, bfloat16 = hardware_of(trainer)
    job.provenance |= {"data": data.fingerprint(), "rows": len(data.train)}
    job.provenance |= {"device": device.type, "precision": trainer.precision}
    untrained = Trained(module, module, dataset, pairs, device, bfloat16)
    return Outcome([], controls(untrained, None, untrained.images))
