"""The Gaussian's learned bases and CDR against their closed forms."""

import numpy as np
import torch

from fmca.core.dependence import cross_density_ratio
from fmca.data.distributions import Gauss, normal
from fmca.evaluation.base import Outcome, Trained

BASES = 6
PICTURE = slice(120, 361, 3)  # The grid's points in [-3, 3].


def compare_with_hermite(trained: Trained, gauss: Gauss, outcome: Outcome) -> None:
    """Add each basis's correlation with its Hermite polynomial, and the CDR's error.

    The correlations are under the normal distribution, by quadrature. The CDR's error is the mean
    squared difference of the learned and exact p(x, x') = CDR · p(x) p(x') on a grid over [-3, 3]².
    Its control is the same for CDR = 1, which assumes independence.
    """
    decomposition = outcome.decomposition
    assert decomposition is not None
    grid = np.linspace(-6, 6, 481)
    marginal = normal(grid, 1)
    learned = decomposition.f(trained.encode(trained.module.f, torch.tensor(grid[:, None]).float()))
    count = min(BASES, learned.shape[1])
    bases, exact = learned[:, :count].numpy().copy(), gauss.bases(grid, count)
    for i in range(1, count):
        covariance = np.cov(bases[:, i], exact[:, i], aweights=marginal)
        correlation = covariance[0, 1] / np.sqrt(covariance.diagonal().prod() + 1e-30)
        outcome.metrics[f"basis_{i + 1}_correlation"] = abs(float(correlation))
        bases[:, i] *= np.sign(correlation)

    shown = grid[PICTURE]
    cdr = cross_density_ratio(decomposition.spectrum, learned[PICTURE], learned[PICTURE]).numpy()
    product = np.outer(marginal[PICTURE], marginal[PICTURE])
    joint, truth = cdr * product, gauss.cross_density(shown[:, None], shown)
    error = joint - truth
    outcome.metrics["cdr_error"] = float(np.mean(error**2))
    outcome.metrics["independent_cdr_error"] = float(np.mean((product - truth) ** 2))
    pictures = {"grid": grid, "bases": bases, "cross_density": joint, "cross_density_error": error}
    outcome.arrays |= {name: values.astype(np.float32) for name, values in pictures.items()}
