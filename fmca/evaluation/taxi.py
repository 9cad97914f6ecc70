"""Trained networks on taxi trips."""

from collections.abc import Sequence
from dataclasses import replace

import torch
from torch import nn

from fmca.core.decomposition import Bases, decompose
from fmca.data.taxi import Taxi
from fmca.evaluation.base import Outcome, Trained, foreseen_by, total_moments
from fmca.evaluation.factorisation import Factorisation, PointMap
from fmca.evaluation.regions import evaluate_regions, foresee_regions


@foreseen_by(lambda _, states, cdr_cells: foresee_regions(states, cdr_cells))
def evaluate_taxi(trained: Trained, states: Sequence[int], cdr_cells: Sequence[int]) -> Outcome:
    """Cluster the leading bases; or, where the outputs are a softmax, take them as the states."""
    taxi, data, module = trained.dataset, trained.pairs.data, trained.module
    assert isinstance(taxi, Taxi)
    moments = total_moments(trained.outputs(data.train))
    fit = decompose(moments, components=len(moments.f) - getattr(module.f, "spare", 0))

    def through(network: nn.Module, bases: Bases) -> PointMap:
        return lambda points: bases(trained.encode(network, torch.from_numpy(points))).numpy()

    f_hat, g_hat = through(module.f, fit.f), through(module.g, fit.g)
    method = Factorisation.of_bases(
        f_hat, g_hat, fit.spectrum.numpy(), data.train.x.numpy(), trained.pairs.seed
    )
    if any(
        isinstance(layer, nn.Softmax) for layer in getattr(module.f, "head", module.f).modules()
    ):
        method = replace(
            method,
            regions=lambda _: (
                lambda x: trained.encode(module.f, torch.from_numpy(x)).argmax(1).numpy()
            ),
        )
        states = [len(fit.spectrum)]
    return replace(evaluate_regions(method, taxi, data, states, cdr_cells), decomposition=fit)
