"""Optimisers and learning-rate schedules."""

from collections.abc import Callable, Iterable
from typing import Any

import torch
from torch import Tensor, nn

from fmca.hardware.machine import has_bfloat16

OptimizerFactory = Callable[[Iterable[nn.Parameter]], torch.optim.Optimizer]

# Each maps the share of the steps that is done to a share of the learning rate.
SCHEDULES: dict[str, Callable[[float], float]] = {
    "constant": lambda done: 1.0,
    "triangle": lambda done: min(0.1 + done / 0.05, (1 - done) / 0.95, 1.0),
}


def adam(
    parameters: Iterable[nn.Parameter],
    lr: float = 1e-3,
    betas: tuple[float, float] = (0.9, 0.99),
    weight_decay: float = 0.0,
    fused: bool = True,
) -> torch.optim.Optimizer:
    """Adam, in one fused kernel."""
    return torch.optim.AdamW(
        parameters, lr, (betas[0], betas[1]), weight_decay=weight_decay, fused=fused
    )


class Muon(torch.optim.AdamW):
    """Orthogonalised momentum (Muon, by Jordan and others) for weights; Adam for the biases.

    On a budget of a few epochs it trains a network much further than Adam alone, and keeps the
    outputs at full rank. It holds each weight's length, so the outputs must be normalised.
    ``torch.optim.Muon`` takes only matrices, and no convolution's weights.

    Args:
        parameters: all of the networks'.
        lr: Adam's rate, for the parameters of one dimension alone: biases and scales.
        matrix_lr: the rate of all the others: the weights of linear and convolutional layers.
        momentum: of those weights.
        weight_decay: Adam's. It does not reach those weights either.
        fused: whether Adam runs in one kernel.
        betas: Adam's.
    """

    def __init__(
        self,
        parameters: Iterable[nn.Parameter],
        lr: float = 3e-3,
        matrix_lr: float = 0.05,
        momentum: float = 0.8,
        weight_decay: float = 0.0,
        fused: bool = True,
        betas: tuple[float, float] = (0.9, 0.99),
    ) -> None:
        parameters = list(parameters)
        groups: list[dict[str, Any]] = [
            {"params": [p for p in parameters if p.ndim < 2]},
            {"params": [p for p in parameters if p.ndim >= 2], "lr": matrix_lr},
        ]
        super().__init__(groups, lr, (betas[0], betas[1]), weight_decay=weight_decay, fused=fused)
        self.momentum = momentum
        self.low = torch.bfloat16 if has_bfloat16(parameters[0].device.type) else torch.float32

    def step(self, closure: Callable[[], Any] | None = None) -> Any:
        """Update the matrices, and leave Adam only the other gradients."""
        cost = closure() if closure else None
        matrices = self.param_groups[1]
        with torch.no_grad():
            for weight in matrices["params"]:
                self._update_matrix(weight, matrices["lr"])
                weight.grad = None
        super().step()
        return cost

    def _update_matrix(self, weight: Tensor, lr: float) -> None:
        if weight.grad is None:
            return
        state = self.state[weight]
        if not state:
            state.update(step=torch.zeros(()), velocity=torch.zeros_like(weight))
        gradient, velocity = weight.grad, state["velocity"]
        # Under float16, a gradient scaler leaves a fused optimiser to undo its scale, and to
        # skip a step that overflowed. It says so in these attributes.
        scale, overflow = getattr(self, "grad_scale", None), getattr(self, "found_inf", None)
        if scale is not None:
            gradient = gradient / scale
        if overflow is None:
            self._move(weight, gradient, velocity, lr)
            return
        moved, faster = weight.clone(), velocity.clone()
        self._move(moved, gradient, faster, lr)
        weight.copy_(moved.where(overflow == 0, weight))
        velocity.copy_(faster.where(overflow == 0, velocity))

    def _move(self, weight: Tensor, gradient: Tensor, velocity: Tensor, lr: float) -> None:
        velocity.mul_(self.momentum).add_(gradient)
        last = 1 if weight.is_contiguous() else -1  # Where the channels lie, to spare a copy.
        ahead = gradient.add(velocity, alpha=self.momentum).movedim(1, last)
        update = _orthogonalise(ahead.flatten(1).to(self.low)).reshape(ahead.shape)
        weight.mul_(len(weight) ** 0.5 / weight.norm()).sub_(update.movedim(last, 1), alpha=lr)


def match_layouts(optimizer: torch.optim.Optimizer, saved: dict[str, Any]) -> None:
    """Lay a saved state out as the weights are, which a fused kernel takes for granted.

    A checkpoint may come from a device with another layout.
    """
    weights = [weight for group in optimizer.param_groups for weight in group["params"]]
    for place, state in saved["state"].items():
        for name, value in state.items():
            if isinstance(value, Tensor) and value.ndim == 4:
                state[name] = value.new_empty_strided(value.shape, weights[place].stride())
                state[name].copy_(value)


def usual_adam(parameters: Iterable[nn.Parameter]) -> torch.optim.Optimizer:
    """A module's optimiser, if it is given none."""
    return adam(parameters, 3e-3, fused=False)


def advice_on_divergence(optimizer: torch.optim.Optimizer) -> str:
    """What to change when training with this optimiser gives NaN."""
    if isinstance(optimizer, Muon):
        return (
            "Lower optimizer.matrix_lr, which moves the weights (optimizer.lr moves only the "
            "biases), or raise epsilon, and start again."
        )
    return "Lower optimizer.lr or raise epsilon, and start again."


def _orthogonalise(matrix: Tensor) -> Tensor:
    """Push every singular value towards 1, by a quintic Newton-Schulz iteration."""
    if len(matrix) > matrix.shape[1]:
        return _orthogonalise(matrix.T).T
    matrix = matrix / (matrix.norm() + 1e-12)
    for _ in range(4):
        square = matrix @ matrix.T
        polynomial = torch.addmm(square, square, square, beta=-4.775, alpha=2.0315)
        matrix = torch.addmm(matrix, polynomial, matrix, beta=3.4445)
    return matrix
