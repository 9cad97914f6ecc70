"""From a chain's bases to its states.

States are given by a weight matrix, (bases, states). A point's logits are its bases times that
matrix: its hard state is the largest, and its soft states are their softmax.
"""

import numpy as np
import torch
from torch import Tensor

from fmca.bases.kmeans import cluster_states
from fmca.core.aggregation import soft_aggregation_cost
from fmca.core.descent import AdamW, descend
from fmca.core.loss import FMCALoss
from fmca.core.quadrature import table_spectrum

SOFT_STEPS, SOFT_BATCH, SOFT_RATE = 300, 4096, 0.05
SHARPNESS = 3  # The clusters' logits are multiplied by this, so that soft states start nearly hard.
BALANCE = 0.1  # The weight of the barrier against empty states, as in experiment=taxi_soft.
CHECK_EVERY = 20


def hard_states(points: Tensor, now: Tensor, later: Tensor, states: int, seed: int) -> Tensor:
    """Cluster ``points`` on f̂ alone and on f̂ with ĝ, and keep what gives the stronger chain.

    Where like futures go with like pasts, the bases of both place the borders better.
    """
    options = (_clustered(points, states, used, seed) for used in (states, points.shape[1]))
    return max(options, key=lambda weight: _dependence(now @ weight, later @ weight))


def soft_states(weight: Tensor, now: Tensor, later: Tensor, seed: int) -> Tensor:
    """Descend the cost from hard states. Only weights that leave no state empty are kept."""
    generator, used = torch.Generator().manual_seed(seed), _states_used(weight, now, later)
    # A probability's mean square is about 1 / states, and ε is a tenth of that.
    loss = FMCALoss(eps=0.1 / weight.shape[1], beta=0.5, all_reduce=False)

    def batch_cost() -> Tensor:
        index = torch.randint(len(now), (SOFT_BATCH,), generator=generator)
        p, q = (now[index] @ trained).softmax(1), (later[index] @ trained).softmax(1)
        return soft_aggregation_cost(loss, p, q, BALANCE)

    def keep(step: int, cost: Tensor) -> None:
        nonlocal weight
        if step % CHECK_EVERY == 0 and _states_used(trained, now, later) >= used:
            weight = trained.detach().clone()

    with torch.inference_mode(False), torch.enable_grad():
        trained = torch.nn.Parameter(SHARPNESS * weight.clone())
        descend(batch_cost, AdamW([trained], SOFT_RATE, 0), SOFT_STEPS, after_step=keep)
    return weight


def _clustered(bases: Tensor, states: int, used: int, seed: int) -> Tensor:
    """k-means on the first ``used`` bases, as weights: the nearest centre has the top logit."""
    centres = torch.from_numpy(
        cluster_states(bases[:, 1:used].numpy(), states, seed).cluster_centers_
    )
    weight = torch.cat([-0.5 * centres.square().sum(1)[None], centres.T])  # The first basis is 1.
    return torch.nn.functional.pad(weight, (0, 0, 0, bases.shape[1] - used))


def _dependence(now: Tensor, later: Tensor) -> tuple[int, float]:
    """How many states the logits use, and then Σ λᵢ of the chain between them."""
    table = np.zeros((now.shape[1],) * 2)
    np.add.at(table, (now.argmax(1).numpy(), later.argmax(1).numpy()), 1)
    return int((table + table.T).any(1).sum()), float(table_spectrum(table, len(table)).sum())


def _states_used(weight: Tensor, *sides: Tensor) -> int:
    return sum(len((side @ weight).argmax(1).unique()) for side in sides)
