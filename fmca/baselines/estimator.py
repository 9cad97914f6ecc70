"""The estimator in the forms that the experiments call methods by."""

import torch
from torch import Tensor

from fmca.data.base import Rows
from fmca.data.taxi import Taxi
from fmca.estimators.estimator import FMCA
from fmca.evaluation.factorisation import Factorisation
from fmca.evaluation.sampled import Estimate


def cross_fitted(x: Tensor, u: Tensor, seed: int, components: int, solver: str) -> Estimate:
    """``fmca.FMCA`` on one sample."""
    model = FMCA(components, solver, seed, verbose=False).fit(x, u)
    return Estimate(torch.tensor(model.spectrum_), model.tsd_)


def cross_fitted_trips(taxi: Taxi, trips: Rows, seed: int, components: int) -> Factorisation:
    """``fmca.FMCA`` with its defaults, on the raw coordinates."""
    model = FMCA(components, random_state=seed).fit(trips.x, trips.u)
    return Factorisation.of_bases(
        model.transform, lambda u: model._g_hat(u).numpy(), model.spectrum_, trips.x.numpy(), seed
    )
