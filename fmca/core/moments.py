"""Moments of the outputs f and g: of one batch for training, and of a full pass afterwards."""

from dataclasses import dataclass, fields

import torch
import torch.distributed as dist
from torch import Tensor

from fmca.core.linalg import to_double
from fmca.core.products import fast_mean_outer


def joint_moments(f: Tensor, g: Tensor, all_reduce: bool = False, ridge: float = 0.0) -> Tensor:
    """R_FG = [[R_F, P_FG], [P_FGᵀ, R_G]]: second moments, not centred.

    With ``all_reduce``, the moments are those of all processes' rows together. They are float64,
    unless ``ridge``, the ε that the caller will add, lets ``fast_mean_outer`` use float32.
    """
    return _second_moments(torch.cat([f, g], dim=1), all_reduce, ridge)


def view_moments(
    f: Tensor, g: Tensor | None = None, all_reduce: bool = False, ridge: float = 0.0
) -> Tensor:
    """R_FG over all ordered pairs of two different views, from stacks of shape (views, B, K).

    With m views, the square of a row's mean view holds the m views' own products and those of
    the m(m - 1) pairs. So the pairs' moments are (m M - R) / (m - 1), where M is that of the
    mean views and R that of all views. Without ``g``, both sides are f.
    """
    outputs, views, k = f if g is None else torch.cat([f, g], dim=2), len(f), f.shape[2]
    own = _second_moments(outputs.flatten(0, 1), all_reduce, ridge).double()
    means = _second_moments(to_double(outputs).mean(0), all_reduce, ridge)
    pairs = (views * means - own) / (views - 1)
    r_f, p_fg, r_g = (own, pairs, own) if g is None else (own[:k, :k], pairs[:k, k:], own[k:, k:])
    return torch.cat([torch.cat([r_f, p_fg], dim=1), torch.cat([p_fg.T, r_g], dim=1)])


def _second_moments(rows: Tensor, all_reduce: bool, ridge: float) -> Tensor:
    if not (all_reduce and dist.is_available() and dist.is_initialized()):
        return fast_mean_outer(rows, len(rows), ridge)
    sums = fast_mean_outer(rows, 1)
    totals = torch.cat([sums.detach().flatten(), sums.new_full([1], len(rows))])
    dist.all_reduce(totals)
    # Each process differentiates its own rows only, and DDP then averages the processes'
    # gradients where the chain rule sums them. The world size restores the sum.
    own = dist.get_world_size() * (sums - sums.detach())
    return (totals[:-1].view_as(sums) + own) / totals[-1]


@dataclass(frozen=True)
class Moments:
    """Sums over rows of 1, f, g, ffᵀ, ggᵀ and fgᵀ. Those of disjoint rows add."""

    count: float
    f: Tensor
    g: Tensor
    ff: Tensor
    gg: Tensor
    fg: Tensor

    @classmethod
    def of(cls, f: Tensor, g: Tensor) -> "Moments":
        """The moments of paired rows."""
        f, g = to_double(f.detach()), to_double(g.detach())
        return cls(len(f), f.sum(0), g.sum(0), f.T @ f, g.T @ g, f.T @ g)

    def __add__(self, other: "Moments") -> "Moments":
        return Moments(*(getattr(self, k.name) + getattr(other, k.name) for k in fields(self)))

    def __sub__(self, other: "Moments") -> "Moments":
        return Moments(*(getattr(self, k.name) - getattr(other, k.name) for k in fields(self)))

    def covariances(self) -> tuple[Tensor, Tensor, Tensor]:
        """The centred forms of R_F, R_G and P_FG."""
        beta, alpha = 1 / self.count, -1 / self.count**2
        return (
            torch.addr(self.ff, self.f, self.f, beta=beta, alpha=alpha),
            torch.addr(self.gg, self.g, self.g, beta=beta, alpha=alpha),
            torch.addr(self.fg, self.f, self.g, beta=beta, alpha=alpha),
        )
