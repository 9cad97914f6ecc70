"""Recording a step's kernels once, as a CUDA graph, and replaying them at every later step.

A step of ResNet-18 on small images is some thousand short kernels, and Python takes longer to
launch them than a large GPU takes to run them.
"""

from collections.abc import Callable, Sequence
from typing import Any

import torch
from torch import Tensor, nn

from fmca.core.filter import MomentFilter

EAGER_STEPS = 2  # They let torch's libraries, and the moving averages, set themselves up.
# A replay skips all Python. So it is only for these layers, whose kernels are the same at every
# step, and which never wait for a value.
REPLAYED = (
    *("torch.nn.modules.", "torchvision.models.resnet.", "fmca.core.", "fmca.modules."),
    *(f"fmca.networks.{name}." for name in ("base", "convnet", "inputs", "mlp", "paper")),
    *(f"fmca.networks.decoders.{name}Decoder" for name in ("Conv", "MLP", "Memorising", "VGG16")),
    *("fmca.networks.small_maps.", "fmca.baselines.autoencoder.", "fmca.baselines.classifier."),
)


def can_replay(module: nn.Module) -> bool:
    """Whether all its layers are among ``REPLAYED``, with no hook of a user's."""
    return all(
        f"{type(layer).__module__}.{type(layer).__name__}".startswith(REPLAYED)
        and not (layer._forward_hooks or layer._forward_pre_hooks or layer._backward_hooks)
        for layer in module.modules()
    )


class Replay:
    """A cost of batches of one shape, whose backward pass is done along with it.

    ``backward()`` on the result only hands the module's weights their gradients. So those can be
    neither scaled nor accumulated.
    """

    def __init__(self, cost: Callable[..., Tensor], module: nn.Module) -> None:
        self.cost, self.module, self.steps = cost, module, 0
        self.stream, self.graph = torch.cuda.Stream(), torch.cuda.CUDAGraph()

    def __call__(self, *batch: Tensor) -> Tensor:
        self.steps += 1
        if self.steps <= EAGER_STEPS:  # On the stream that will record, as torch asks.
            self.stream.wait_stream(torch.cuda.current_stream())
            with torch.cuda.stream(self.stream):
                self._measure(batch)
            torch.cuda.current_stream().wait_stream(self.stream)
        else:
            if self.steps == EAGER_STEPS + 1:
                self._record(batch)
            for place, part in zip(self.batch, batch, strict=True):
                place.copy_(part)
            self.graph.replay()
        cost: Tensor = _HandOver.apply(self.value.detach().requires_grad_(), self.gradients)
        return cost

    def _measure(self, batch: Sequence[Tensor]) -> None:
        self.module.zero_grad()
        cost = self.cost(*batch)
        with torch.autocast("cuda", enabled=False):
            cost.backward()
        self.value = cost.detach()
        self.gradients = [(weight, weight.grad) for weight in self.module.parameters()]

    def _record(self, batch: Sequence[Tensor]) -> None:
        """A graph reads and writes fixed places, so each moving average goes back to its own."""
        self.batch = [part.clone() for part in batch]
        filters = [each for each in self.module.modules() if isinstance(each, MomentFilter)]
        places = [(each, each.average, each.steps) for each in filters if each.beta]
        with torch.cuda.graph(self.graph, stream=self.stream):
            self._measure(self.batch)
            for each, average, steps in places:
                each.average, each.steps = average.copy_(each.average), steps.copy_(each.steps)


class _HandOver(torch.autograd.Function):
    @staticmethod
    def forward(ctx: Any, cost: Tensor, gradients: list[tuple[Tensor, Tensor | None]]) -> Tensor:
        ctx.gradients = gradients
        return cost.clone()

    @staticmethod
    def backward(ctx: Any, _: Tensor) -> tuple[None, None]:
        for weight, gradient in ctx.gradients:
            weight.grad = gradient
        return None, None
