"""One point of the learning curves, measured on rows that stay the same throughout a run."""

import torch

from fmca.core.decomposition import decompose, held_out_spectrum
from fmca.core.dependence import total_dependence
from fmca.errors.checks import require_integer
from fmca.evaluation.base import Trained, total_moments

POINTS = 40
# All points take a tenth to a fifth of the training's time. A row costs less here than in a
# step, so that pays for this many rows for each row that training sees.
VECTOR_SHARE, IMAGE_SHARE = 0.6, 0.2
MIN_VECTORS, MIN_IMAGES = 4000, 256
MAX_IMAGES = 2000  # More would add minutes to a long run, and little to its curves.


def noted_steps(steps: int) -> set[int]:
    """Up to ``POINTS`` steps. They lie closer early on, where the curves move fastest."""
    count = min(POINTS, max(steps // 10, 2))
    return {max(round(steps * (point / count) ** 2), 1) for point in range(count + 1)}


def curve_rows(trained: Trained, steps: int, asked: int | None, points: int = 0) -> int:
    """How many held-out rows a point is measured on: fewer, if there are more ``points``."""
    if asked is not None:
        require_integer("runner.curve_rows", asked, 2)
        return asked
    images = any(side is not None and side.ndim > 2 for side in trained.pairs.data.train.parts())
    share, least = (IMAGE_SHARE, MIN_IMAGES) if images else (VECTOR_SHARE, MIN_VECTORS)
    paid_for = share * steps * trained.pairs.batch_size / max(points, len(noted_steps(steps)))
    rows = max(int(paid_for / 1.5), least)  # Half as many training rows come with them.
    return min(rows, MAX_IMAGES) if images else rows


def measure_point(trained: Trained, rows: int) -> tuple[float, list[float]]:
    """The cost and the eigenvalues, from λ₁ = 1, on the first ``rows`` held-out rows.

    The bases are fitted on some training rows. An eigenvalue is then the squared correlation of a
    pair of bases on the held-out rows, with ε added to the outputs' variance as the cost adds it.
    Without ε, the faintest traces in an untrained network's outputs would count in full, and the
    curves would not show what training does. The cost is Σ log(1 - λᵢ) or -Σ λᵢ of those.

    Held-out images have no noise to pair them with, so FMCA-FC is measured on training images.
    """
    data, module = trained.pairs.data, trained.module
    fitted, held_out = data.train[: max(rows // 2, MIN_IMAGES)], data.test[:rows]
    if data.train.u is not None and data.test.u is None:
        held_out = data.train[-rows:]
    if not module.has_dependence:
        with torch.no_grad(), trained.autocast():
            blocks = trained.pairs.full_pass(held_out, trained.device, MIN_IMAGES)
            return sum(len(x) * module.eval().cost(x, u).item() for x, u in blocks) / len(
                held_out
            ), []
    moments = total_moments(trained.outputs(fitted))
    if not (moments.ff.trace() + moments.gg.trace()).isfinite():
        return torch.nan, [torch.nan] * len(moments.f)  # The next step stops the run, and says why.
    fit = decompose(moments, module.eps)
    f, g = (torch.cat(side) for side in zip(*trained.outputs(held_out), strict=True))
    f_hat, g_hat = fit.f(f), fit.g(g)
    spectrum = held_out_spectrum(f_hat, g_hat)
    for bases, values in ((fit.f, f_hat), (fit.g, g_hat)):
        variance, ridge = (
            values[:, 1:].var(0),
            module.eps * bases.weight[:, 1:].square().sum(0),
        )
        spectrum[1:] *= variance / (variance + ridge).clamp(min=1e-30)
    logdet = getattr(module.loss, "objective", "logdet") == "logdet"
    cost = -2 * total_dependence(spectrum) if logdet else -spectrum[1:].sum()
    return cost.item(), spectrum.tolist()
