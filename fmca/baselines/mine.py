"""MINE (Belghazi and others): mutual information from the Donsker-Varadhan bound."""

import math

import torch
from torch import Tensor

from fmca.core.descent import descend
from fmca.evaluation.curves import noted_steps
from fmca.evaluation.sampled import Estimate
from fmca.modules.optimizers import adam
from fmca.networks.mlp import MLP


def mine(
    x: Tensor,
    u: Tensor,
    seed: int,
    width: int = 64,
    depth: int = 2,
    steps: int = 500,
    batch_size: int = 200,
    lr: float = 5e-3,
    decay: bool = True,
    curve: bool = False,
) -> Estimate:
    """Maximise E_joint[T] - log E_product[exp T], and report it on a held-out fifth of the rows.

    T has a linear output: the paper's sigmoid would cap the estimate at 1 nat. The gradient's
    denominator is a moving average, as MINE's authors advise. With ``decay`` the rate falls to 0
    over the last quarter of the steps. With ``curve``, the held-out bound is noted along the way.
    """
    torch.manual_seed(seed)
    pairs = torch.cat([x, u], dim=1).float()
    cut, columns = len(pairs) * 4 // 5, x.shape[1]
    critic = MLP([pairs.shape[1]], 1, width, depth).calibrate(pairs[:cut])
    optimizer = adam(critic.parameters(), lr, betas=(0.5, 0.9))

    def terms(rows: Tensor, shifts: int) -> tuple[Tensor, Tensor]:
        views = [
            torch.cat([rows[:, :columns], rows[:, columns:].roll(shift, 0)], dim=1)
            for shift in range(shifts + 1)
        ]
        joint, product = critic(torch.cat(views)).split([len(rows), shifts * len(rows)])
        return joint.mean(), product.flatten().logsumexp(0) - math.log(len(product))

    @torch.no_grad()
    def held_out_bound() -> float:
        joint, log_mean = terms(pairs[cut:], shifts=min(20, len(pairs) - cut - 1))
        return (joint - log_mean).item()

    points: list[tuple[int, float]] = []
    noted = noted_steps(steps) if curve else set()

    def note(step: int, cost: Tensor) -> None:
        if step in noted:
            points.append((step, held_out_bound()))

    log_average = None

    def batch_cost() -> Tensor:
        nonlocal log_average
        joint, log_mean = terms(pairs[torch.randint(cut, (batch_size,))], shifts=1)
        now = log_mean.detach()
        log_average = now if log_average is None else log_average
        log_average = torch.logaddexp(log_average + math.log(0.9), now + math.log(0.1))
        return (log_mean - log_average).exp() - joint

    descend(batch_cost, optimizer, steps, lambda done: min(1, 4 * (1 - done)) if decay else 1, note)
    return Estimate(torch.empty(0), held_out_bound(), torch.tensor(points) if curve else None)
