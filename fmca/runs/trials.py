"""The runner that trains the two networks afresh on each of several samples."""

from torch import Tensor

from fmca.core.decomposition import decompose
from fmca.core.dependence import total_dependence
from fmca.data.base import Data, Rows
from fmca.evaluation.base import Outcome, total_moments
from fmca.evaluation.sampled import Estimate
from fmca.runs.assembly import assemble
from fmca.runs.job import Job
from fmca.runs.sampling import measure_with
from fmca.runs.trainer import announce, build_trainer, fit, place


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
        networks = assemble(config | {"seed": seed}, Data(rows, rows))
        trainer = build_trainer(job, [], alone=True)
        place(job, networks, trainer)
        if trained:
            fit(trainer, networks)
        spectrum = decompose(total_moments(networks.outputs(rows))).spectrum
        return Estimate(spectrum, total_dependence(spectrum).item())

    return measure_with(job, estimate)
