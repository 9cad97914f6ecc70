"""The order and the signs of fitted bases, which a decomposition leaves to chance."""

import numpy as np
import torch
from numpy.typing import NDArray

from fmca.core.decomposition import Bases, Decomposition
from fmca.inference.sampling.sample import Sample
from fmca.inference.spectrum.crossfit import FeaturePair

ORIENTING_ROWS = 20_000  # Enough to tell the sign of a covariance.


def oriented(
    fit: Decomposition, order: NDArray[np.intp], features: FeaturePair, sample: Sample
) -> tuple[Bases, Bases]:
    """Order the bases as their eigenvalues, and fix each pair's sign whatever the seed.

    The sign makes f̂ covary positively with a sum of exponentials of x's columns. That function
    is neither even nor odd, so a basis is orthogonal to it only by accident.
    """
    columns = torch.from_numpy(np.append(0, order + 1))
    rows = sample.thinned(ORIENTING_ROWS).x.rows
    f_hat = features[0].times(rows, fit.f.weight[:, columns], fit.f.bias[columns])
    rows = rows[:, : sample.x.width - sample.x.spare]
    probe = torch.from_numpy(rows).double().exp() @ (
        1 / torch.arange(1.0, rows.shape[1] + 1).double()
    )
    signs = torch.where((probe - probe.mean()) @ f_hat < 0, -1.0, 1.0)
    signs[0] = 1
    f, g = (Bases(b.weight[:, columns] * signs, b.bias[columns] * signs) for b in (fit.f, fit.g))
    return f, g
