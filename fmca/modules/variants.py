"""The variants of FMCA. Each takes the arguments of ``FMCAModule`` besides its own."""

import itertools
from typing import Any

import torch
from torch import Tensor, nn

from fmca.core.aggregation import soft_aggregation_cost
from fmca.core.decomposition import Decomposition
from fmca.core.dependence import pairing
from fmca.core.linalg import where_double_is
from fmca.errors import InputError
from fmca.errors.checks import require_number
from fmca.modules.base import FMCAModule
from fmca.modules.batches import Batch
from fmca.networks.base import NetworkFactory


class PairedModule(FMCAModule):
    """Any pairs: f reads x, and g reads u."""


class MaximalModule(PairedModule):
    """FMCA-M: f and g both read x. A batch is x alone, or starts with x."""

    def pair(self, batch: Any) -> Batch:
        """x, twice."""
        x = batch[0] if isinstance(batch, list | tuple) else batch
        return x, x


class PatchModule(FMCAModule):
    """FMCA-PT: x and u are two patches, or any two views, of one thing.

    Args:
        f: reads a view.
        g: two views play the same part, so the best g is f, and by default it is.
        symmetric: where g is f, each pair also counts the other way round. That halves the noise
            in the moments at no cost in the network. It is wrong where x and u differ in kind.
        stacks: the number of axes of inputs that are stacks of views, as (views, B, …), if any
            are. True is 5, for images.
        options: as for ``FMCAModule``.
    """

    settings = ("schedule", "symmetric", "stacks")

    def __init__(
        self,
        f: nn.Module,
        g: nn.Module | None = None,
        *,
        symmetric: bool = True,
        stacks: int = False,
        **options: Any,
    ) -> None:
        super().__init__(f, f if g is None else g, **options)
        self.symmetric, self.stacks = symmetric and self.g is f, 5 if stacks is True else stacks

    @classmethod
    def other_parts(  # type: ignore[override]
        cls,
        f: nn.Module,
        sample: Batch,
        network: NetworkFactory,
        reference_network: NetworkFactory | None = None,
        shared: bool = True,
        **options: Any,
    ) -> dict[str, Any]:
        """g is f, unless there is a ``reference_network`` or ``shared`` is off."""
        options = {"stacks": sample[0].ndim + 1} | options
        if shared and reference_network is None:
            return options
        return super().other_parts(f, sample, network, reference_network, **options)

    def pair(self, batch: Any) -> Batch:
        """The two views. They may also come together, as in ((x, u), label)."""
        nested = isinstance(batch, list | tuple) and isinstance(batch[0], list | tuple)
        return super().pair(batch[0] if nested else batch)

    def outputs(self, x: Tensor, u: Tensor) -> tuple[Tensor, ...]:
        """Of the pairs, and with ``symmetric`` of the same pairs the other way round."""
        f, g = super().outputs(*((x[0], u[-1]) if x.ndim == self.stacks else (x, u)))
        return (torch.cat([f, g]), torch.cat([g, f])) if self.symmetric else (f, g)

    def cost(self, x: Tensor, u: Tensor) -> Tensor:
        """For stacks it is of all pairs of patches, or of the whole image with each patch."""
        if x.ndim != self.stacks:
            return super().cost(x, u)
        f = self.f(x.flatten(0, 1)).unflatten(0, x.shape[:2])
        if self.g is self.f and len(x) > 1:
            sides: list[Any] = list(where_double_is(f))
        else:
            g = self.g(u.flatten(0, 1)).unflatten(0, u.shape[:2])
            f, g = where_double_is(f.expand(len(u), -1, -1), g)
            sides = [list(f), list(g)] if len(x) > 1 else [f.flatten(0, 1), g.flatten(0, 1)]
        cost: Tensor = self.loss(*sides)
        return cost


class FactorialModule(PairedModule):
    """FMCA-FC: u is noise that was drawn once for each row, and is the same in every epoch.

    A pass also logs ``pairing``: the share of its rows whose own noise has the highest density
    ratio of all its noises. Only rows that were trained on can score.
    """

    def on_validation_epoch_start(self) -> None:
        """Start a pass, whose outputs are kept."""
        super().on_validation_epoch_start()
        self._outputs: dict[int, list[Batch]] = {}

    def add_to_pass(self, f: Tensor, g: Tensor, loader: int) -> None:
        """Note a batch's outputs, and keep them."""
        super().add_to_pass(f, g, loader)
        self._outputs.setdefault(loader, []).append((f, g))

    def own_metrics(self, fit: Decomposition, loader: int) -> dict[str, float]:
        """The pairing, among the rows of all processes."""
        parts = [self._outputs.pop(loader)] * self.trainer.world_size
        if len(parts) > 1:
            torch.distributed.all_gather_object(parts, [(f.cpu(), g.cpu()) for f, g in parts[0]])
        sides = zip(*itertools.chain(*parts), strict=True)
        f, g = (torch.cat(side).to(fit.spectrum.device) for side in sides)
        return {"pairing": pairing(fit.spectrum, fit.f(f), fit.g(g))}


class ClassModule(PairedModule):
    """FMCA-C: u is a class, as its number from 0 or one-hot.

    g reads a one-hot class, or a number if it starts with an ``nn.Embedding``. It runs once for
    each class, and not once for each row.
    """

    def forward(self, x: Tensor, u: Tensor) -> tuple[Tensor, Tensor]:
        """f(x), and each row's line of g's table."""
        first = next((m for m in self.g.modules() if isinstance(m, nn.Linear | nn.Embedding)), None)
        one_hot = u.ndim == 2 and u.shape[1] > 1
        if not one_hot and (first is None or u.is_floating_point() or u.numel() != len(u)):
            raise InputError(
                f"u is {u.dtype} of shape {tuple(u.shape)}. Give each row's class one-hot, or as "
                "a whole number to a g that starts with nn.Linear or nn.Embedding."
            )
        if isinstance(first, nn.Embedding):
            classes = torch.arange(first.num_embeddings, device=u.device)
        else:
            count = u.shape[1] if one_hot or first is None else first.in_features
            classes = torch.eye(count, dtype=self.dtype, device=u.device)  # type: ignore[arg-type]
        rows = u.argmax(1) if one_hot else u.flatten().long()
        # On a GPU, looking would make the step wait.
        if u.device.type == "cpu" and not 0 <= rows.min() <= rows.max() < len(classes):
            raise InputError(
                f"the classes run from {int(rows.min())} to {int(rows.max())}, and g's first layer "
                f"reads {len(classes)}. Number them from 0, and give that layer as many inputs."
            )
        table = self.g(classes)
        # A product, as the backward pass of a lookup adds up in any order on CUDA.
        chosen = rows[:, None] == torch.arange(len(table), device=u.device)
        with torch.autocast(u.device.type, enabled=False):
            lines = chosen.to(table.dtype) @ table
        return self.f(x), lines


class SoftModule(FMCAModule):
    """FMCA-SOFT: f and g end in a softmax, and each output is the probability of a state.

    Args:
        f: reads where a transition starts.
        g: reads where it ends.
        balance: weighs a barrier against empty states, which training adds to the cost.
        options: as for ``FMCAModule``.
    """

    settings = ("schedule", "balance")

    def __init__(self, f: nn.Module, g: nn.Module, *, balance: float = 0.1, **options: Any) -> None:
        super().__init__(f, g, **options)
        require_number("balance", balance, 0)
        self.balance = balance

    def cost(self, x: Tensor, u: Tensor) -> Tensor:
        """The FMCA cost, and the barrier."""
        p, q = self.outputs(x, u)
        return soft_aggregation_cost(self.loss, p, q, self.balance)
