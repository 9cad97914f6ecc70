"""The Nyström method on samples: the spectrum of a histogram."""

import numpy as np
from torch import Tensor

from fmca.core.dependence import total_dependence
from fmca.core.quadrature import table_spectrum
from fmca.errors import InputError
from fmca.errors.checks import require_integer
from fmca.evaluation.sampled import Estimate


def nystrom(x: Tensor, u: Tensor, seed: int, bins: int = 50) -> Estimate:
    """Count the pairs in ``bins`` equal intervals a side, and decompose the table."""
    require_integer("method.bins", bins, 2, 5000)
    if x.shape[1] > 1 or u.shape[1] > 1:
        raise InputError("method=nystrom takes one column a side. Set dataset.dimensions=1.")
    table = np.histogram2d(x[:, 0].numpy(), u[:, 0].numpy(), bins)[0]
    spectrum = table_spectrum(table, bins)
    return Estimate(spectrum, total_dependence(spectrum).item())
