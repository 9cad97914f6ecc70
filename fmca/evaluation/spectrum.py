"""The spectrum of paired data, on held-out rows and against the truth."""

import numpy as np
import torch
from numpy.typing import ArrayLike

from fmca.core.decomposition import decompose
from fmca.core.dependence import total_dependence
from fmca.data.distributions import Distribution, Gauss
from fmca.evaluation.base import Outcome, Trained, total_moments
from fmca.evaluation.hermite import compare_with_hermite


def spectrum_error(spectrum: ArrayLike, truth: ArrayLike) -> float:
    """The largest absolute error of λ₂ to λ₆. Missing eigenvalues count as 0."""
    found, exact = (np.pad(np.asarray(values, float), (0, 6))[1:6] for values in (spectrum, truth))
    return float(np.abs(found - exact).max())


def evaluate_distribution(trained: Trained) -> Outcome:
    """Decompose the networks' outputs on fresh rows, and compare with the true spectrum."""
    distribution = trained.dataset
    assert isinstance(distribution, Distribution)
    decomposition = decompose(total_moments(trained.outputs(trained.pairs.data.test)))
    spectrum = decomposition.spectrum
    truth = distribution.spectrum(len(spectrum))
    metrics = {
        "tsd": total_dependence(spectrum).item(),
        "true_tsd": total_dependence(torch.from_numpy(truth)).item(),
        "spectrum_error": spectrum_error(spectrum.numpy(), distribution.spectrum(6)),
    }
    outcome = Outcome(spectrum.tolist(), metrics, {"true_spectrum": truth}, decomposition)
    if isinstance(distribution, Gauss) and distribution.dimensions == 1:
        compare_with_hermite(trained, distribution, outcome)
    return outcome
