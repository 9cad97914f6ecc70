"""The one small training loop, for all that trains outside Lightning."""

from collections.abc import Callable

from torch import Tensor
from torch.optim import Optimizer


def descend(
    batch_cost: Callable[[], Tensor],
    optimizer: Optimizer,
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
