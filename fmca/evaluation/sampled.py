"""Methods that estimate dependence from one sample, over repeated trials."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass

import numpy as np
import torch
from torch import Tensor

from fmca.core.dependence import total_dependence
from fmca.data.base import Data
from fmca.data.distributions import Distribution
from fmca.evaluation.base import Outcome
from fmca.evaluation.seeds import Spread
from fmca.evaluation.spectrum import spectrum_error

KEPT = 50  # Eigenvalues, the paper's K.


@dataclass(frozen=True)
class Estimate:
    """What a method finds.

    Attributes:
        spectrum: from λ₁ = 1; empty if the method has none.
        dependence: its scalar measure, in nats.
        curve: rows of a step and that measure on held-out rows, if they were noted.
    """

    spectrum: Tensor
    dependence: float
    curve: Tensor | None = None


Method = Callable[[Tensor, Tensor, int], Estimate]


def run_trials(
    method: Method, distribution: Distribution, trials: Iterable[tuple[int, Data]]
) -> Outcome:
    """Apply a method to each (seed, sample). The spectrum reported is the first trial's."""
    estimates = []
    for seed, data in trials:
        assert data.train.u is not None
        estimates.append(method(data.train.x.double(), data.train.u.double(), seed))
    truth, first = distribution.spectrum(KEPT), estimates[0]
    dependence = np.array([estimate.dependence for estimate in estimates])
    spread = Spread.of(dependence)
    metrics = {
        "tsd": spread.mean,
        "tsd_spread": spread.sd or 0.0,
        "true_tsd": total_dependence(torch.from_numpy(truth)).item(),
    }
    arrays = {"true_spectrum": truth, "tsd": dependence}
    if len(first.spectrum):
        errors = [spectrum_error(estimate.spectrum.numpy(), truth) for estimate in estimates]
        metrics["spectrum_error"], arrays["spectrum_errors"] = (
            float(np.mean(errors)),
            np.array(errors),
        )
    if first.curve is not None:
        arrays["curve"] = first.curve.numpy()
    spectrum = np.pad(first.spectrum.numpy(), (0, KEPT))[: KEPT if len(first.spectrum) else 0]
    return Outcome(spectrum.tolist(), metrics, arrays)
