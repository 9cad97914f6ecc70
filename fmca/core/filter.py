"""The adaptive moment filter."""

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
        # Not a buffer: .half() would round it, and .to("mps") would fail on float64.
        self.average: Tensor | None = None
        self.steps: Tensor | int = 0

    def forward(self, moments: Tensor) -> Tensor:
        """Take in one batch's moments, and return the average with this batch included."""
        batch = moments.detach().double()
        if self.average is None or self.average.shape != batch.shape:
            self.average, self.steps = torch.zeros_like(batch), 0
        if self.beta == 0:
            self.average, self.steps = batch, self.steps + 1
            return moments
        if self.average.device != batch.device:
            self.average, self.steps = self.average.to(batch.device), int(self.steps)
        # One overflow must not poison every later step. An ``if`` would wait for a GPU.
        finite = batch.trace().isfinite()
        self.steps = steps = finite.double() + self.steps
        weight = (1 - self.beta) / (1 - self.beta**steps)
        self.average = torch.lerp(self.average, batch, weight).where(finite, self.average)
        return moments + (self.average - batch)

    def get_extra_state(self) -> dict[str, Any]:
        """R̂ and its age, for ``state_dict``."""
        return {"average": self.average, "steps": int(self.steps)}

    def set_extra_state(self, state: dict[str, Any]) -> None:
        """Restore what ``get_extra_state`` gave."""
        self.average, self.steps = state["average"], state["steps"]
