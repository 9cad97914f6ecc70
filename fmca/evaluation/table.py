"""Paired data whose true spectrum is unknown."""

import logging
from dataclasses import replace

import numpy as np
import torch
from torch import Tensor

from fmca.core.decomposition import Decomposition, decompose, held_out_spectrum
from fmca.core.dependence import ratio_score
from fmca.data.base import Rows
from fmca.errors import InputError
from fmca.estimators.decomposing import FEWEST_ROWS, model_of
from fmca.evaluation.base import Outcome, Trained, foreseen_by, total_moments

log = logging.getLogger(__name__)

# The bases are fitted on so many values, and snapshots are compared on a fifth as many: for long
# trials some thousand rows, which are plenty for the moments of some dozen outputs.
FITTED_VALUES, FEWEST_FITTED, MOST_CHOICE_ROWS = 200_000_000, 1500, 2000
REMEDY = (
    "Raise trainer.max_steps or components, or choose another network. fmca.FMCA, which reads "
    "tables, signals and images, needs no tuning."
)


def _foresee(trained: Trained) -> list[str]:
    if len(trained.pairs.data.test) < FEWEST_ROWS:
        raise InputError(f"the data set holds out too few rows. Give at least {FEWEST_ROWS}.")
    return ["tsd", "score", "clear_components", "untrained_score"]


@foreseen_by(_foresee)
def evaluate_held_out(trained: Trained) -> Outcome:
    """Decompose on the training rows, and measure each pair of bases on the held-out ones.

    Of several snapshots, it takes the one that does best on the validation rows.
    """
    data, module = trained.pairs.data, trained.module
    fitted = data.train[: _affordable(data.train)]
    if trained.snapshots and data.validation is not None:
        _take_the_best_snapshot(trained, fitted, data.validation)
    width = next(trained.outputs(fitted[:2]))[0].shape[1]  # That also puts the networks in place.
    batches = trained.batches(fitted), trained.batches(data.test)
    model = model_of(module.f, module.g, *batches, data.test_groups, module.eps, width, REMEDY)
    assert model.spectrum_interval_ is not None
    control = replace(trained, module=trained.untrained)
    untrained = decompose(total_moments(control.outputs(fitted)), module.eps)
    found, before = (
        _bases(trained, model.decomposition, data.test),
        _bases(control, untrained, data.test),
    )
    untrained_spectrum = held_out_spectrum(*before)
    metrics = {
        "tsd": model.tsd_,
        "score": ratio_score(model.decomposition.spectrum, *found).item(),
        "clear_components": float(np.sum(model.spectrum_interval_[1:, 0] > 0)),
        "untrained_score": ratio_score(untrained_spectrum, *before).item(),
    }
    arrays = {
        "spectrum_interval": model.spectrum_interval_,
        "untrained_spectrum": untrained_spectrum.sort(descending=True).values.numpy(),
    }
    return Outcome(model.spectrum_.tolist(), metrics, arrays, model.decomposition, model.warnings_)


def _affordable(rows: Rows) -> int:
    return max(FITTED_VALUES // rows.values_in_a_row(), FEWEST_FITTED)


def _bases(trained: Trained, fit: Decomposition, rows: Rows) -> tuple[Tensor, Tensor]:
    f, g = (torch.cat(side) for side in zip(*trained.outputs(rows), strict=True))
    return fit.f(f), fit.g(g)


def _take_the_best_snapshot(trained: Trained, fitted: Rows, validation: Rows) -> None:
    """Networks learn a small sample by heart in the end, and are then worse on new rows."""
    scores, rows = [], min(_affordable(fitted) // 5, MOST_CHOICE_ROWS)
    for snapshot in trained.snapshots:
        trained.module.load_state_dict(snapshot.weights, strict=False)
        fit = decompose(total_moments(trained.outputs(fitted[:rows])), trained.module.eps)
        spectrum = held_out_spectrum(*_bases(trained, fit, validation[:rows]))
        scores.append(spectrum.nan_to_num().sum().item())
    best = int(np.argmax(scores))
    trained.module.load_state_dict(trained.snapshots[best].weights, strict=False)
    log.info("Snapshot %d of %d does best on the validation rows", best + 1, len(scores))
