"""Codes of signals: whether they hold on new rows, and what labels can be read from them."""

from collections.abc import Callable
from dataclasses import replace

import torch
from torch import Tensor

from fmca.core.decomposition import Decomposition, decompose, held_out_spectrum
from fmca.core.dependence import ratio_score, total_dependence
from fmca.core.loss import FMCALoss
from fmca.data.base import Rows
from fmca.data.streams import BLOCK_VALUES
from fmca.errors import InputError
from fmca.evaluation.base import Outcome, Trained, foreseen_by, total_moments
from fmca.evaluation.probes import Probe, accuracies, few_label_accuracy
from fmca.modules.base import OneNetworkModule
from fmca.references.base import present

MOST_ROWS = 50_000  # That the bases and the probes are fitted on, and that are scored.
PROBES = "accuracy", "knn_accuracy", "linear_accuracy", "few_label_accuracy"


def _foresee(trained: Trained, classifier: Probe) -> list[str]:
    data, module = trained.pairs.data, trained.module
    if data.train.x.ndim != 3:
        raise InputError("this evaluation is of signals. Choose dataset=signals or activities.")
    names = ["score"] * module.has_dependence
    if data.train.labels is not None:
        if not all((present(rows.labels) >= 0).any() for rows in (data.train, data.test)):
            raise InputError("the training rows or the held-out ones have no label. Label more.")
        classifier.rehearse("budget.classifier", 8, shape=[8], outputs=2)
        names += PROBES
    own = [module.own_metric] if isinstance(module, OneNetworkModule) else ["tsd"]
    return [*names, *(f"untrained_{name}" for name in names), *own]


@foreseen_by(_foresee)
def evaluate_trials(trained: Trained, classifier: Probe) -> Outcome:
    """Decompose on the training rows at the cost's ε. Labels, if there are any, serve the probes.

    A trial's code is √λ f̂ of the whole trial, and beside it √λ ĝ of its partner if it has one.
    """
    train, test = (rows[:MOST_ROWS] for rows in (trained.pairs.data.train, trained.pairs.data.test))
    control, module = replace(trained, module=trained.untrained), trained.module
    metrics, fits = dict[str, float](), []
    for prefix, networks in (("", trained), ("untrained_", control)):
        fits.append(fit := decompose(total_moments(networks.outputs(train)), module.eps))
        found = {}
        if module.has_dependence:
            f, g = (torch.cat(side) for side in zip(*networks.outputs(test), strict=True))
            bases = fit.f(f), fit.g(g)
            found["score"] = ratio_score(held_out_spectrum(*bases), *bases).item()
        if train.labels is not None:
            sides = [_outputs(networks, rows) for rows in (trained.pairs.data.train, test)]
            is_fmca = (
                networks is trained and module.has_dependence and isinstance(module.loss, FMCALoss)
            )
            coded = _coder(fit) if is_fmca else standardiser(sides[0][0])
            seen, unseen = ((coded(outputs).float(), labels) for outputs, labels in sides)
            found |= accuracies(trained, classifier, seen, unseen)
            found["few_label_accuracy"] = few_label_accuracy(seen, unseen)
        metrics |= {prefix + name: value for name, value in found.items()}
    if isinstance(module, OneNetworkModule):
        (outputs,), labels = _outputs(trained, test)
        one_hot = torch.nn.functional.one_hot(labels)
        metrics[module.own_metric] = module.cpu().own_score(outputs, one_hot).item()
    else:
        metrics["tsd"] = total_dependence(fits[0].spectrum).item()
    return Outcome(fits[0].spectrum.tolist(), metrics, decomposition=fits[0])


def _outputs(trained: Trained, rows: Rows) -> tuple[list[Tensor], Tensor]:
    """Of the rows that have a label: f of whole trials, and g of any partners; and the labels."""
    chosen = (present(rows.labels) >= 0).nonzero()[:MOST_ROWS, 0]
    networks, blocks = (trained.module.f, trained.module.g), []
    for numbers in chosen.split(BLOCK_VALUES // rows.values_in_a_row() + 1):
        sides = zip(networks, rows[numbers].parts(), strict=False)
        blocks.append(
            [trained.encode(network, side) for network, side in sides if side is not None]
        )
    return [torch.cat(side) for side in zip(*blocks, strict=True)], present(rows.labels)[chosen]


def _coder(fit: Decomposition) -> Callable[[list[Tensor]], Tensor]:
    def coded(outputs: list[Tensor]) -> Tensor:
        sides = zip((fit.f, fit.g), outputs, strict=False)
        codes = [bases(side) * fit.spectrum.sqrt() for bases, side in sides]
        return torch.cat([codes[0], *(side[:, 1:] for side in codes[1:])], dim=1)

    return coded


def standardiser(seen: list[Tensor]) -> Callable[[list[Tensor]], Tensor]:
    """For a control or a rival: the outputs themselves, which probe better than their bases."""
    spread, level = torch.std_mean(torch.cat(seen, dim=1), dim=0)

    def coded(outputs: list[Tensor]) -> Tensor:
        standard = (torch.cat(outputs, dim=1) - level) / (spread + 1e-12)
        return torch.nn.functional.pad(standard, (1, 0), value=1.0)

    return coded
