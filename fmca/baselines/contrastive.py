"""SimCLR's loss (Chen, Kornblith, Norouzi and Hinton), which FMCA-PT is compared with."""

import torch
from torch import Tensor, nn
from torch.nn import functional

from fmca.errors import InputError
from fmca.errors.checks import require_number


class ContrastiveLoss(nn.Module):
    """Each view must pick its partner, by the cosine, among all other views of the batch."""

    def __init__(self, temperature: float = 0.2) -> None:
        super().__init__()
        require_number("module.loss.temperature", temperature, 1e-3)
        self.temperature = temperature

    def forward(self, first: Tensor, second: Tensor | None = None) -> Tensor:
        """Of two views' outputs, each (B, K)."""
        if second is None or getattr(first, "ndim", 0) != 2:
            raise InputError("SimCLR's loss takes two views. Set reference.views=2.")
        views = functional.normalize(torch.cat([first, second]).float())
        places = torch.arange(len(views), device=views.device)
        logits = (views @ views.T / self.temperature).masked_fill(places[:, None] == places, -1e4)
        return functional.cross_entropy(logits, places.roll(len(first)))
