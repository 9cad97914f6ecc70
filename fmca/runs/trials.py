"""The runner that trains the two networks afresh on each of several samples."""

from torch import Tensor

from fmca.core.decomposition import decompose
from fmca.core.dependence import total_dependence
from fmca.data.base import Data, Rows
from fmca.evaluation.base import Outcome, Trained, total_moments
from fmca.evaluation.sampled import Estimate
from fmca.modules.batches import PairDataModule
from fmca.runs.config import build
from fmca.runs.job import Job
from fmca.runs.sampling import measure_with
from fmca.runs.trainer import announce, build_trainer, fit, hardware_of
from fmca.runs.training import build_module


def train_trials(job: Job, trained: bool = True) -> Outcome:
    """Train on each sample, and decompose on the same rows, as the paper does.

    Args:
        job: the run. It keeps no checkpoint and no model.
        trained: False leaves the networks as they are initialised, which is the control.
    """
    config = job.config
    announce(config)

    def estimate(x: Tensor, u: Tensor, seed: int) -> Estimate:
        rows = Rows(x.float(), u.float())
        pairs = PairDataModule(
            Data(rows, rows), build(config["reference"]), config["batch_size"], seed
        )
        module = build_module(config | {"seed": seed}, pairs.sample())
        trainer = build_trainer(job, [], alone=True)
        if trained:
            fit(trainer, module, pairs)
        device, bfloat16 = hardware_of(trainer)
        networks = Trained(module, module, build(config["dataset"]), pairs, device, bfloat16)
        spectrum = decompose(total_moments(networks.outputs(rows))).spectrum
        return Estimate(spectrum, total_dependence(spectrum).item())

    return measure_with(job, estimate)
