"""The spectrum of a known distribution, against the truth."""

from dataclasses import replace

import numpy as np
import torch
from numpy.typing import ArrayLike

from fmca.core.decomposition import decompose, paired_spectrum
from fmca.core.dependence import total_dependence
from fmca.data.distributions import Distribution, Gauss
from fmca.errors import InputError
from fmca.evaluation.base import Outcome, Trained, foreseen_by, total_moments
from fmca.evaluation.hermite import BASES, compare_with_hermite


def spectrum_error(spectrum: ArrayLike, truth: ArrayLike) -> float:
    """The largest absolute error of λ₂ to λ₆. Missing eigenvalues count as 0."""
    found, exact = (np.pad(np.asarray(values, float), (0, 6))[1:6] for values in (spectrum, truth))
    return float(np.abs(found - exact).max())


def _foresee(trained: Trained) -> list[str]:
    distribution = trained.dataset
    if not isinstance(distribution, Distribution):
        raise InputError("this evaluation needs a distribution. Choose gauss, check, sw or spiral.")
    names = ["tsd", "true_tsd", "spectrum_error", "untrained_error", "held_out_error"]
    if isinstance(distribution, Gauss) and distribution.dimensions == 1:
        names += [f"basis_{i}_correlation" for i in range(2, BASES + 1)]
        names += ["cdr_error", "independent_cdr_error"]
    return names


@foreseen_by(_foresee)
def evaluate_distribution(trained: Trained) -> Outcome:
    """Decompose on the training rows, as the paper does, and compare with the true spectrum.

    No other row enters the spectrum, the bases or the CDR. ``held_out_error`` is a check on
    overfitting: the error of the same bases' squared correlations on fresh rows.
    ``untrained_error`` is the control: the spectrum's error for the networks before training.
    """
    distribution = trained.dataset
    assert isinstance(distribution, Distribution)
    data = trained.pairs.data
    decomposition = decompose(total_moments(trained.outputs(data.train)))
    fresh = total_moments(
        (decomposition.f(f), decomposition.g(g)) for f, g in trained.outputs(data.test)
    )
    spectrum = decomposition.spectrum
    control = replace(trained, module=trained.untrained)
    untrained = decompose(total_moments(control.outputs(data.train))).spectrum
    exact = distribution.spectrum(max(len(spectrum), 6))  # The errors need six.
    truth = exact[: len(spectrum)]
    metrics = {
        "tsd": total_dependence(spectrum).item(),
        "true_tsd": total_dependence(torch.from_numpy(truth)).item(),
        "spectrum_error": spectrum_error(spectrum.numpy(), exact),
        "untrained_error": spectrum_error(untrained.numpy(), exact),
        "held_out_error": spectrum_error(paired_spectrum(fresh).numpy(), exact),
    }
    outcome = Outcome(spectrum.tolist(), metrics, {"true_spectrum": truth}, decomposition)
    if isinstance(distribution, Gauss) and distribution.dimensions == 1:
        compare_with_hermite(trained, distribution, outcome)
    return outcome
