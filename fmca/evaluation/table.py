"""Paired data whose true spectrum is unknown."""

import torch

from fmca.core.decomposition import Bases, Decomposition, decompose, held_out_spectrum
from fmca.core.dependence import ratio_score, total_dependence
from fmca.evaluation.base import Outcome, Trained, foreseen_by, total_moments


@foreseen_by(lambda _: ["tsd", "score"])
def evaluate_held_out(trained: Trained) -> Outcome:
    """Decompose on the training rows, and measure each pair of bases on the held-out ones."""
    data = trained.pairs.data
    fit = decompose(total_moments(trained.outputs(data.train)), trained.module.eps)
    f, g = (torch.cat(side) for side in zip(*trained.outputs(data.test), strict=True))
    spectrum, order = held_out_spectrum(fit.f(f), fit.g(g)).sort(descending=True, stable=True)
    fit = Decomposition(
        spectrum, *(Bases(b.weight[:, order], b.bias[order]) for b in (fit.f, fit.g))
    )
    metrics = {
        "tsd": total_dependence(spectrum).item(),
        "score": ratio_score(spectrum, fit.f(f), fit.g(g)).item(),
    }
    return Outcome(spectrum.tolist(), metrics, decomposition=fit)
