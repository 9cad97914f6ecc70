"""Image codes: generalisation, specificity and reconstruction (the paper's section 7)."""

from collections.abc import Sequence
from copy import deepcopy
from dataclasses import replace
from typing import Any

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor
from torch.nn import functional

from fmca.core.decomposition import Decomposition, decompose
from fmca.core.dependence import cross_density_ratio, pairing, total_dependence
from fmca.core.moments import Moments
from fmca.data.base import as_inputs
from fmca.errors import InputError
from fmca.errors.checks import require_integer, require_integers
from fmca.evaluation.base import Outcome, Trained, foreseen_by, total_moments
from fmca.evaluation.probes import Labelled, Probe, accuracies, linear_r_err
from fmca.evaluation.specificity import specificity
from fmca.modules.base import OneNetworkModule
from fmca.references.base import present

SHOWN = 10
CDR_CLASSES, CDR_EACH = 10, 15
PATCH_PAIRS = 20_000  # Enough for moments of 128 outputs, at less than half the cost of a pass.


def _foresee(
    trained: Trained,
    classifier: Probe,
    decoder: Probe,
    partial_bases: Sequence[int] = (),
    decoded_size: int | None = None,
    decode_untrained: bool = False,
) -> list[str]:
    train, module = trained.pairs.data.train, trained.module
    if trained.images.ndim != 4:
        raise InputError("this evaluation is of images. Choose a data set of images.")
    require_integers("evaluation.partial_bases", partial_bases, 1)
    for key, value in (
        ("evaluation.decoded_size", decoded_size),
        ("budget.decoder.rank", decoder.rank),
    ):
        require_integer(key, 1 if value is None else value, 1)
    shape = as_inputs(_reduced(trained.images[:1], decoded_size)).shape[1:]
    codes = 8  # The number of outputs changes nothing that could be refused.
    classifier.rehearse("budget.classifier", codes, shape=[codes], outputs=2)
    decoder.rehearse(
        "budget.decoder", codes, inputs=codes, shape=[decoder.rank] if decoder.rank else shape
    )
    names = ["accuracy", "knn_accuracy", "linear_accuracy"] * (train.labels is not None)
    names += ["s_a", "s_t", "linear_r_err"] + ["pairing"] * (train.u is not None)
    if trained.untrained is not module:
        untrained = [f"untrained_{name}" for name in names + ["r_err"] * decode_untrained]
        names += [*untrained, "mean_image_r_err"]
    own = [module.own_metric] if isinstance(module, OneNetworkModule) else []
    return [*names, *own, "r_err"] + ["tsd"] * module.has_dependence


@foreseen_by(_foresee)
def evaluate_codes(
    trained: Trained,
    classifier: Probe,
    decoder: Probe,
    partial_bases: Sequence[int] = (),
    decoded_size: int | None = None,
    decode_untrained: bool = False,
) -> Outcome:
    """Decompose on the training set at the cost's ε, and measure the codes f̂(image).

    Args:
        trained: the networks.
        classifier: gives the accuracy, for these codes and for the untrained network's.
        decoder: gives R-Err.
        partial_bases: for each of these numbers, fit one more decoder on that many bases, and
            keep the originals beside the reconstructions.
        decoded_size: larger images are reduced to this side for the decoder and R-Err.
        decode_untrained: whether to fit one more decoder, on the untrained network's codes.
    """
    images = _reduced(trained.images, decoded_size)
    train, module = trained.pairs.data.train, trained.module
    decomposition, outputs = _decomposed(trained)
    spectrum, codes = decomposition.spectrum, decomposition.f(outputs).float()

    metrics: dict[str, float] = {}
    if train.labels is not None:
        metrics |= accuracies(
            trained, classifier, *_labelled_codes(trained, module.f, decomposition, outputs)
        )
    metrics["s_a"], metrics["s_t"] = specificity(spectrum, codes.to(trained.device))
    if train.u is not None:  # Each image has a partner of its own: FMCA-FC's noise.
        metrics["pairing"] = _pairing(trained, module.g, decomposition, outputs)
    metrics["r_err"], decoded = decoder.reconstruct(trained, codes, images, SHOWN)
    metrics["linear_r_err"] = linear_r_err(codes, images)
    if module.has_dependence:
        metrics["tsd"] = total_dependence(spectrum).item()
    if isinstance(module, OneNetworkModule):
        metrics[module.own_metric] = _own_score(trained, module)
    if trained.untrained is not module:
        metrics |= _controls(trained, classifier, images, decoder if decode_untrained else None)

    counts = [count for count in partial_bases if count < codes.shape[1]]
    partial = [decoder.reconstruct(trained, codes[:, :count], images, SHOWN) for count in counts]
    shown = codes[_by_class(train.labels, len(codes))]
    arrays = {
        "cdr": cross_density_ratio(spectrum.float(), shown, shown).numpy().astype(np.float16),
        "reconstructions": torch.stack([*(rebuilt for _, rebuilt in partial), decoded]).numpy(),
        "reconstruction_bases": np.array([*counts, codes.shape[1]]),
        "reconstruction_errors": np.array([*(error for error, _ in partial), metrics["r_err"]]),
    }
    if partial_bases:  # Otherwise a record, which is made to be shared, holds no one's pictures.
        arrays["images"] = (255 * as_inputs(images[:SHOWN])).round().byte().movedim(1, -1).numpy()
    if trained.snapshots and "accuracy" in metrics:
        arrays |= _accuracy_curve(trained, classifier, metrics["accuracy"])
    return Outcome(spectrum.tolist(), metrics, arrays, decomposition)


def _controls(
    trained: Trained, classifier: Probe, images: Tensor, decoder: Probe | None = None
) -> dict[str, float]:
    """What the metrics are with no training.

    The untrained f is paired with itself, which whitens its outputs. The pairing needs both
    untrained networks. R-Err has a second control, which answers every code with the mean image.
    """
    train, untrained = trained.pairs.data.train, trained.untrained
    outputs = trained.encode(untrained.f, train.x)
    whiten = decompose(Moments.of(outputs, outputs), components=outputs.shape[1] + 1)
    metrics: dict[str, float] = {}
    if train.labels is not None:
        found = accuracies(
            trained, classifier, *_labelled_codes(trained, untrained.f, whiten, outputs)
        )
        metrics |= {f"untrained_{name}": value for name, value in found.items()}
    codes = whiten.f(outputs).float()
    metrics["untrained_s_a"], metrics["untrained_s_t"] = specificity(
        whiten.spectrum, codes.to(trained.device)
    )
    metrics["untrained_linear_r_err"] = linear_r_err(codes, images)
    if decoder is not None:
        metrics["untrained_r_err"], _ = decoder.reconstruct(trained, codes, images, SHOWN)
    if train.u is not None:
        fit = decompose(Moments.of(outputs, trained.encode(untrained.g, train.u)), untrained.eps)
        metrics["untrained_pairing"] = _pairing(trained, untrained.g, fit, outputs)
    return metrics | {"mean_image_r_err": linear_r_err(codes[:, :0], images)}


@torch.no_grad()
def _own_score(trained: Trained, module: OneNetworkModule) -> float:
    rows = getattr(trained.pairs.data, module.scored_on)
    with trained.autocast():
        scores = [
            len(x) * module.eval().own_score(module.f(x), u).item()
            for x, u in trained.batches(rows)
        ]
    return sum(scores) / len(rows)


def _reduced(images: Tensor, side: int | None) -> Tensor:
    if side is None or images.shape[2] <= side:
        return images
    if images.is_floating_point():
        return functional.adaptive_avg_pool2d(images, side)
    blocks = (functional.adaptive_avg_pool2d(as_inputs(block), side) for block in images.split(100))
    return torch.cat([(255 * block).round().byte().movedim(1, -1) for block in blocks])


def _pairing(trained: Trained, g: torch.nn.Module, fit: Decomposition, outputs: Tensor) -> float:
    noises = fit.g(trained.encode(g, present(trained.pairs.data.train.u)))
    codes, noises = (side.float().to(trained.device) for side in (fit.f(outputs), noises))
    return pairing(fit.spectrum, codes, noises)


def _decomposed(trained: Trained) -> tuple[Decomposition, Tensor]:
    """The decomposition on the training set, and f of each of its images."""
    train, module = trained.pairs.data.train, trained.module
    if trained.pairs.reference.alters_x:
        moments = total_moments(trained.outputs(train[:PATCH_PAIRS]))
        outputs = trained.encode(module.f, train.x)
    else:
        blocks = list(trained.outputs(train))
        moments, outputs = total_moments(blocks), torch.cat([f for f, _ in blocks])
    return decompose(moments, module.eps), outputs


def _accuracy_curve(trained: Trained, classifier: Probe, last: float) -> dict[str, NDArray[Any]]:
    """The accuracy of each snapshot. One with the final weights has the ``last`` accuracy."""
    final, earlier = trained.module.state_dict(), replace(trained, module=deepcopy(trained.module))
    found = []
    for snapshot in trained.snapshots:
        if all(weight.equal(final[name].cpu()) for name, weight in snapshot.weights.items()):
            found.append(last)
            continue
        earlier.module.load_state_dict(snapshot.weights, strict=False)
        codes = _labelled_codes(earlier, earlier.module.f, *_decomposed(earlier))
        found.append(classifier.accuracy(earlier, *codes))
    return {
        "snapshot_seconds": np.array([snapshot.seconds for snapshot in trained.snapshots]),
        "snapshot_accuracies": np.array(found),
    }


def _labelled_codes(
    trained: Trained, network: torch.nn.Module, fit: Decomposition, outputs: Tensor
) -> tuple[Labelled, Labelled]:
    """√λᵢ f̂ᵢ, the features whose inner product is the CDR, of the training and the test images."""
    train, test = trained.pairs.data.train, trained.pairs.data.test
    assert train.labels is not None and test.labels is not None
    seen, unseen = (
        (fit.f(split) * fit.spectrum.sqrt()).float()
        for split in (outputs, trained.encode(network, test.x))
    )
    return (seen, train.labels), (unseen, test.labels)


def _by_class(labels: Tensor | None, rows: int) -> Tensor:
    """The first images of the first classes, class by class."""
    if labels is None:
        return torch.arange(min(rows, CDR_CLASSES * CDR_EACH))
    return torch.cat([(labels == c).nonzero()[:CDR_EACH, 0] for c in range(CDR_CLASSES)])
