"""The cost as a module for any training loop."""

import itertools
from collections.abc import Sequence

import torch
from torch import Tensor, nn

from fmca.core.costs import COSTS
from fmca.core.filter import MomentFilter
from fmca.core.linalg import is_traced
from fmca.core.moments import joint_moments, view_moments
from fmca.core.turns import Turns
from fmca.errors import InputError
from fmca.errors.checks import require_choice, require_number

Outputs = Tensor | Sequence[Tensor]


class FMCALoss(nn.Module):
    """The FMCA cost, r = logdet R_FG - logdet R_F - logdet R_G (Hu and Príncipe, section 3).

    The algebra runs in float64 whatever the outputs' type. Only the products of a large batch on
    a CPU use float32, and only where ε is a thousand times their rounding. In a process group,
    the moments are of all processes' rows, and DDP's averaged gradient is that of the whole batch.

    With ``beta`` above 0, one loss keeps one average, so make a loss for each pair of layers that
    you train. One that is called for up to four pairs in turn raises an error in its first steps.

    Args:
        eps: ε, added to the diagonal of each matrix.
        objective: ``"logdet"`` for Σ log(1 - λᵢ), or ``"trace"`` for -Σ λᵢ.
        beta: above 0, training uses a moving average of the moments with this decay. Use it
            unless the batch is far larger than the number of outputs. The average is part of
            ``state_dict``, and ``eval()`` mode neither reads nor changes it.
        all_reduce: set to False to keep each process's moments to itself.

    Example:
        >>> f = torch.tensor([[1.0], [1.0], [-1.0], [-1.0]])
        >>> g = torch.tensor([[1.0], [0.0], [0.0], [-1.0]])
        >>> round(FMCALoss(eps=0)(f, g).exp().item(), 6)  # 1 - λ
        0.5
    """

    def __init__(
        self,
        eps: float = 1e-3,
        objective: str = "logdet",
        beta: float = 0.0,
        *,
        all_reduce: bool = True,
    ) -> None:
        super().__init__()
        require_number("eps", eps, 0)
        require_choice("objective", objective, COSTS)
        require_number("beta", beta, 0, below=1)
        self.eps, self.objective, self.all_reduce = eps, objective, all_reduce
        self.filter, self._turns = MomentFilter(beta), Turns()

    def forward(self, f_out: Outputs, g_out: Outputs | None = None) -> Tensor:
        """The cost of one batch: of pairs, or of several views of each row.

        Views are given as a stack, ``torch.stack([f(view) for view in views])``. Every ordered
        pair of two different views of a row then counts, for about the price of one.

        Args:
            f_out: the outputs of f, as (B, K); or as (views, B, K), with at least 2 views. A
                list holds the outputs of separate encoders, of any widths, and gives the mean of
                their pairs' costs.
            g_out: the outputs of g for the same B pairs, as (B, L). Leave it out where one network
                reads all the views. Where f and g both read them, give a list of views for each.
                Beside a list of separate encoders, it is one code that each is paired with.

        Returns:
            A scalar to descend. It is at most 0, and 0 for uncorrelated outputs of mean 0.

        Example:
            >>> views = torch.tensor([[1.0, -1.0, 1.0, -1.0]] * 2 + [[1.0, -1.0, -1.0, 1.0]])
            >>> round(FMCALoss(0, "trace")(views[:, :, None]).item(), 4)  # A third of pairs agree.
            -0.1111
        """
        if isinstance(f_out, list | tuple) and not isinstance(g_out, Sequence):
            return self._of_separate_views(f_out, g_out)
        f_out, g_out = _checked(f_out, g_out)
        if f_out.ndim == 2 and g_out is not None:
            joint = joint_moments(f_out, g_out, self.all_reduce, self.eps)
        else:
            joint = view_moments(f_out, g_out, self.all_reduce, self.eps)
        joint = self._averaged(joint, f_out, f_out if g_out is None else g_out)
        return _like(COSTS[self.objective](joint, f_out.shape[-1], self.eps), f_out)

    def _averaged(self, joint: Tensor, f: Tensor, g: Tensor) -> Tensor:
        if self.training and self.filter.beta and not is_traced():
            self._turns.note(f, g, joint)
        averaged: Tensor = self.filter(joint) if self.training else joint
        return averaged

    def _of_separate_views(self, views: Sequence[Tensor], fused: Tensor | None) -> Tensor:
        """One matrix holds the moments of all, and each pair's cost is of its own blocks."""
        every = [*views, *([] if fused is None else [fused])]
        if len(every) < 2 or not all(getattr(each, "ndim", 0) == 2 for each in every):
            raise InputError("a list must hold two or more views' outputs, each of (B, K).")
        for each in every[1:]:
            _check_shapes(every[0], each)
        rest = torch.cat(every[1:], dim=1)
        joint = self._averaged(
            joint_moments(every[0], rest, self.all_reduce, self.eps), every[0], rest
        )
        ends = list(itertools.accumulate((each.shape[1] for each in every), initial=0))
        pairs = itertools.combinations(itertools.starmap(slice, itertools.pairwise(ends)), 2)
        costs = []
        for a, b in pairs:
            if fused is None or b.stop == ends[-1]:
                blocks = [torch.cat([joint[row, a], joint[row, b]], dim=1) for row in (a, b)]
                costs.append(COSTS[self.objective](torch.cat(blocks), a.stop - a.start, self.eps))
        return _like(torch.stack(costs).mean(), every[0])


def _like(cost: Tensor, outputs: Tensor) -> Tensor:
    return cost.to(torch.promote_types(outputs.dtype, torch.float32)).to(outputs.device)


def _checked(f: Outputs, g: Outputs | None) -> tuple[Tensor, Tensor | None]:
    """The outputs, with each network's list of views as a stack."""
    if isinstance(f, list | tuple) and isinstance(g, list | tuple):
        if any(len({view.shape for view in side}) != 1 for side in (f, g)):
            raise InputError(
                "a list must hold the outputs of one network, as tensors of one shape."
            )
        f_out, g_out = torch.stack(f), torch.stack(g)
        _check_shapes(f_out, g_out)
        return f_out, g_out
    if not (isinstance(f, Tensor) and (g is None or isinstance(g, Tensor))):
        raise InputError("the outputs must be tensors, or a list of them for f. Put a list first.")
    if g is not None and f.ndim == g.ndim == 3:
        raise InputError(
            f"the outputs have shape {tuple(f.shape)}, which may be sequences or views. To pair "
            "each time, give f.flatten(0, 1) and the same of g; to pair whole sequences, "
            "f.mean(1). For views, give a list for each network: loss(list(f), list(g))."
        )
    _check_shapes(f, g)
    return f, g


def _check_shapes(f_out: Tensor, g_out: Tensor | None) -> None:
    given = [f_out] if g_out is None else [f_out, g_out]
    rows = f_out.shape[:-1]
    pairs, views = len(rows) == 1 and g_out is not None, len(rows) == 2 and rows[0] >= 2
    if not (pairs or views) or given[-1].shape[:-1] != rows or not rows[-1]:
        shapes = " and ".join(str(tuple(outputs.shape)) for outputs in given)
        raise InputError(
            f"the outputs have shapes {shapes}. Give (B, K) and (B, L), with the same B of at "
            "least 1; or a stack of at least 2 views, as (views, B, K)."
        )
