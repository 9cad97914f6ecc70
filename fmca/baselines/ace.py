"""ACE, alternating conditional expectations (Breiman and Friedman), for several pairs at once."""

import numpy as np
import torch
from scipy.ndimage import uniform_filter1d
from torch import Tensor

from fmca.core.decomposition import decompose
from fmca.core.dependence import total_dependence
from fmca.core.moments import Moments
from fmca.errors import InputError
from fmca.evaluation.sampled import Estimate


def ace(
    x: Tensor, u: Tensor, seed: int, components: int = 10, window: int = 51, rounds: int = 60
) -> Estimate:
    """Alternate g ← E[f | u] and f ← E[g | x], keeping the functions orthonormal.

    A conditional expectation is the running mean over ``window`` neighbours in rank.
    """
    if x.shape[1] > 1 or u.shape[1] > 1:
        raise InputError("method=ace takes one column a side. Set dataset.dimensions=1.")

    def expect(values: Tensor, order: Tensor) -> Tensor:
        means = uniform_filter1d(values[order].numpy(), window, axis=0, mode="reflect")
        result = torch.empty_like(values).index_copy_(0, order, torch.from_numpy(means))
        orthonormal: Tensor = torch.linalg.qr(result - result.mean(0)).Q
        return orthonormal

    by_x, by_u = x[:, 0].argsort(), u[:, 0].argsort()
    f = g = torch.from_numpy(np.random.default_rng(seed).standard_normal((len(x), components - 1)))
    for _ in range(rounds):
        g = expect(f, by_u)
        f = expect(g, by_x)
    spectrum = decompose(Moments.of(f, g), components=components).spectrum
    return Estimate(spectrum, total_dependence(spectrum).item())
