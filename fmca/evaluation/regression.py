"""Regression from the bases, several steps ahead (the paper's section 4.1)."""

from dataclasses import replace

import torch
from torch import Tensor

from fmca.core.decomposition import Bases, Decomposition, decompose, held_out_spectrum
from fmca.core.dependence import ratio_score, total_dependence
from fmca.evaluation.base import Outcome, Trained, foreseen_by, total_moments
from fmca.references.base import present


@foreseen_by(lambda _: ["tsd", "score", "error", "untrained_error", "linear_error"])
def evaluate_regression(trained: Trained) -> Outcome:
    """Fit a linear map from f̂(past) to the future on the training rows, and test it on the rest.

    An error is the mean squared one over the future's variance, so the mean scores about 1. The
    controls are the same map from the untrained network's outputs, and from the past itself.
    """
    outcome, data = _held_out(trained), trained.pairs.data
    fit, futures = outcome.decomposition, (present(data.train.u), present(data.test.u))
    assert fit is not None
    pasts = data.train.x, data.test.x
    features = {
        "": [fit.f(trained.encode(trained.module.f, past)) for past in pasts],
        "untrained_": [trained.encode(trained.untrained.f, past) for past in pasts],
        "linear_": list(pasts),
    }
    errors = {name: _errors(seen, unseen, *futures) for name, (seen, unseen) in features.items()}
    return replace(
        outcome,
        metrics=outcome.metrics | {f"{name}error": e.mean().item() for name, e in errors.items()},
        arrays={f"{name}errors": e.numpy() for name, e in errors.items()},
    )


def _held_out(trained: Trained) -> Outcome:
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


def _errors(seen: Tensor, unseen: Tensor, seen_future: Tensor, unseen_future: Tensor) -> Tensor:
    seen, unseen = (torch.nn.functional.pad(s.double(), (1, 0), value=1.0) for s in (seen, unseen))
    weight = torch.linalg.lstsq(seen, seen_future.double(), driver="gelsd").solution
    errors: Tensor = (unseen @ weight - unseen_future).square().mean(0) / unseen_future.var(0)
    return errors.flip(0)  # A window has its latest row first.
