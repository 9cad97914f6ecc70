"""The adaptive moment filter."""

import math
from typing import Any

import torch
from torch import Tensor, nn


class MomentFilter(nn.Module):
    """A bias-corrected moving average R̂ of the moments, through which a batch's gradient flows.

    The batch gradient tr(C⁻¹ dC) is biased unless the batch is far larger than K, since C⁻¹ is
    made of the very rows that it weighs. The filter's output has the value R̂ and the
    derivative dC, so a cost of it descends tr(R̂⁻¹ dC). At β = 0 that is the batch gradient.
    """

    def __init__(self, beta: float) -> None:
        super().__init__()
        self.beta = beta
        # Not buffers: .half() would round them, and .to("mps") would fail on float64.
        self.average = torch.zeros(0, 0, dtype=torch.float64)
        self.steps = torch.zeros((), dtype=torch.float64)

    def forward(self, moments: Tensor) -> Tensor:
        """Take in one batch's moments, and return the average with this batch included."""
        if self.beta == 0:
            return moments
        batch = moments.detach().double()
        _make_room(self, tuple(batch.shape), batch.device)
        # One overflow must not poison every later step. An ``if`` would wait for a GPU.
        finite = batch.sum().isfinite()
        self.steps = steps = finite.double() + self.steps
        weight = (1 - self.beta) / (1 - self.beta**steps)
        self.average = torch.lerp(self.average, batch, weight).where(finite, self.average)
        return moments + (self.average - batch)

    def get_extra_state(self) -> Tensor:
        """R̂'s age and then its entries, as one tensor for ``state_dict``."""
        return torch.cat([self.steps[None], self.average.flatten()])

    def set_extra_state(self, state: Tensor | dict[str, Any]) -> None:
        """Restore what ``get_extra_state`` gave, or migrate checkpoint format 1's dict."""
        if isinstance(state, dict):
            average = torch.zeros(0) if state["average"] is None else state["average"].cpu()
            state = torch.cat([torch.tensor([state["steps"]]).double(), average.flatten()])
        size, state = math.isqrt(len(state) - 1), state.double().clone()
        self.steps, self.average = state[0].clone(), state[1:].view(size, size).clone()


def _make_room(owner: MomentFilter, shape: tuple[int, ...], device: torch.device) -> bool:
    """Give the average its shape and its device.

    torch.compile runs this before it reads the average, so the first step compiles as all do.
    """
    if owner.average.shape != shape:
        owner.average = torch.zeros(shape, dtype=torch.float64, device=device)
        owner.steps = torch.zeros((), dtype=torch.float64, device=device)
    owner.average, owner.steps = owner.average.to(device), owner.steps.to(device)
    return True


# As ``torch.compiler.assume_constant_result`` does, which would take seconds to import its engine.
vars(_make_room)["_dynamo_marked_constant"] = True
