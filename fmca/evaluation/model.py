"""Trained networks as the model that ``fmca.load`` opens."""

from typing import Any

import numpy as np
from torch import Tensor

from fmca.estimators.networks import NUMBERS, PICTURES, PLANES, SOUNDS, NetworkModel
from fmca.evaluation.base import Outcome, Trained


def as_model(trained: Trained, outcome: Outcome) -> NetworkModel:
    """The networks, on the CPU, with the bases and the spectrum of their evaluation."""
    assert outcome.decomposition is not None
    module: Any = trained.module.cpu()
    data, shapes = trained.pairs.data, module.recipe["shapes"]
    stored = trained.images, data.train.u
    kinds = [
        SOUNDS if sound else NUMBERS if len(shape) != 3 or _is_unscaled(rows) else PICTURES
        for sound, shape, rows in zip(data.sounds, shapes, stored, strict=True)
    ]
    if stored[0].ndim == 4 and not _is_unscaled(stored[0]):
        # Whole images, even where training saw patches or features of them.
        shapes, kinds[0] = [[stored[0].shape[3], *stored[0].shape[1:3]], shapes[1]], PICTURES
    if data.span is not None:
        shapes, kinds[0] = [list(stored[0].shape[1:]), shapes[1]], PLANES
    networks = module.f, None if module.g is module.f else module.g
    model = NetworkModel(networks, shapes, kinds, outcome.decomposition, data.encoders)
    model.span, model.channels, model.rates = data.span, data.channels, data.rates
    model.spectrum_, model.warnings_ = np.array(outcome.spectrum), outcome.warnings
    model.spectrum_interval_ = outcome.arrays.get("spectrum_interval")
    return model


def _is_unscaled(rows: Tensor | None) -> bool:
    """Images that are given as floats have any unit, and reach the network as they are."""
    return rows is not None and rows.ndim == 4 and rows.is_floating_point()
