"""Whether trained networks have lost components.

Any held-out spectrum is a lower bound of the true one. So where fixed functions of the inputs show
more than the networks do, the networks have missed it.
"""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from torch import Tensor

from fmca.errors import InputError
from fmca.errors.warning import held_warnings, warn

MISSED = 0.1  # Of an eigenvalue, beyond the sampling error of both.
REMEDY = (
    "Scale the inputs to about 1, train for longer, widen the networks, give them more outputs "
    "than you expect components, and end each with nn.BatchNorm1d(K, affine=False). fmca.FMCA "
    "without networks= needs none of that."
)


def warn_of_lost_components(model: Any, rival: Callable[[], Any], remedy: str = REMEDY) -> bool:
    """Warn if the estimator that ``rival`` fits finds more, and widen the model's intervals."""
    try:
        with held_warnings():
            theirs = rival()
    except InputError:  # Too few rows, or inputs that only the networks can read.
        return False
    count = min(len(model.spectrum_), len(theirs.spectrum_))
    ours, interval = model.spectrum_[:count], model.spectrum_interval_[:count]
    low, high = theirs.spectrum_interval_[:count].T
    lost = low - ours > MISSED + (ours - interval[:, 0])
    if not lost.any():
        return False
    interval[:, 1] = np.maximum(interval[:, 1], high)
    worst = int(np.argmax((low - ours) * lost))
    warn(
        f"the networks have lost components: {lost.sum()} of their eigenvalues are too low. Number "
        f"{worst + 1} is {ours[worst]:.2f}, where fixed functions of the same inputs reach "
        f"{theirs.spectrum_[worst]:.2f}. {remedy}"
    )
    return True


def warn_of_collapse(model: Any, inputs: Sequence[Tensor], remedy: str) -> None:
    """Warn if a network's outputs repeat each other, and all that is left of them is dependent."""
    for name, bases, rows in zip(
        "fg", (model.decomposition.f, model.decomposition.g), inputs, strict=True
    ):
        alive = int(bases.weight.any(0).sum())
        # Outputs that sum to 1 lose a dimension, and a side with n values has only n - 1.
        collapsed = alive < len(model.spectrum_) - 2 and len(rows.unique(dim=0)) > 2 * (alive + 1)
        if collapsed and (alive == 0 or model.spectrum_interval_[alive, 0] > MISSED):
            model.spectrum_interval_[alive + 1 :, 1] = model.spectrum_interval_[alive, 1]
            warn(
                f"the outputs of {name} have collapsed: its {len(bases.weight)} span only {alive} "
                f"dimensions, so further components may be lost. {remedy}"
            )
            return
