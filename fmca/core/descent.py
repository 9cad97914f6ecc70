"""The one small training loop, for all that trains outside Lightning."""

from collections.abc import Callable, Iterable
from typing import Any

import torch
from torch import Tensor
from torch.optim import Optimizer
from torch.optim.adamw import adamw


class AdamW:
    """torch's own steps, without its class, whose first use imports the compiler for a second."""

    def __init__(
        self, parameters: Iterable[Tensor], rate: float, decay: float, beta2: float = 0.999
    ) -> None:
        self.parameters, self.param_groups = list(parameters), [{"lr": rate}]
        self.options = {"beta1": 0.9, "beta2": beta2, "weight_decay": decay, "eps": 1e-8}
        self.options |= {"amsgrad": False, "maximize": False}
        self.state = {
            p: (torch.zeros_like(p), torch.zeros_like(p), torch.zeros((), device=p.device))
            for p in self.parameters
        }

    def zero_grad(self) -> None:
        for parameter in self.parameters:
            parameter.grad = None

    @torch.no_grad()
    def step(self) -> None:
        used = [p for p in self.parameters if p.grad is not None]
        slopes: Any = [p.grad for p in used]
        means, squares, counts = ([self.state[p][n] for p in used] for n in range(3))
        options: dict[str, Any] = self.options | self.param_groups[0]
        adamw(used, slopes, means, squares, [], counts, fused=True, **options)


def descend(
    batch_cost: Callable[[], Tensor],
    optimizer: Optimizer | AdamW,
    steps: int,
    schedule: Callable[[float], float] = lambda done: 1.0,
    after_step: Callable[[int, Tensor], bool | None] = lambda step, cost: None,
    done: int = 0,
) -> None:
    """Take gradient steps on a cost.

    Args:
        batch_cost: draws a batch, and returns its cost.
        optimizer: holds the parameters, at their full learning rate.
        steps: how many to take, at most.
        schedule: maps the share of the steps that is done to a share of the learning rate.
        after_step: is given the step's number, from 1, and its cost. It returns True to stop.
        done: how many of the steps have been taken before.
    """
    rates = [group["lr"] for group in optimizer.param_groups]
    for step in range(done, steps):
        for group, rate in zip(optimizer.param_groups, rates, strict=True):
            group["lr"] = rate * schedule(step / steps)
        cost = batch_cost()
        optimizer.zero_grad()
        cost.backward()
        optimizer.step()
        if after_step(step + 1, cost.detach()):
            return
