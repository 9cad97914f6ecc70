"""The variants of FMCA."""

import torch
from torch import Tensor, nn

from fmca.core.aggregation import soft_aggregation_cost
from fmca.core.linalg import where_double_is
from fmca.modules.base import FMCAModule
from fmca.networks.base import NetworkFactory, build


class PairedModule(FMCAModule):
    """Paired data, and FMCA-M: g has its own weights."""

    def build_g(
        self,
        network: NetworkFactory,
        u: Tensor,
        reference_network: NetworkFactory | None = None,
        twin: bool = False,
    ) -> nn.Module:
        """The reference's own network, or else a second one like f."""
        return build(reference_network, u) if reference_network else self.like_f(network, u, twin)


class PatchModule(FMCAModule):
    """FMCA-PT."""

    def build_g(
        self,
        network: NetworkFactory,
        u: Tensor,
        shared: bool = True,
        symmetric: bool = False,
        reference_network: NetworkFactory | None = None,
    ) -> nn.Module:
        """Two patches play the same part, so the best g is f, and ``shared`` makes it so.

        With ``symmetric`` too, each pair also counts the other way round, which halves the noise
        in the moments at no cost in the network. It is wrong where x and u differ in kind. A
        ``reference_network`` turns both off.
        """
        shared = shared and reference_network is None
        self.symmetric = shared and symmetric
        return self.f if shared else build(reference_network or network, u)

    def cost(self, x: Tensor, u: Tensor) -> Tensor:
        """The cost of the pairs, and with ``symmetric`` of their mirror images too."""
        if x.ndim == 5:
            return self._cost_of_views(x, u)
        f, g = self.outputs(x, u)
        if self.symmetric:
            f, g = torch.cat([f, g]), torch.cat([g, f])
        cost: Tensor = self.loss(f, g)
        return cost

    def _cost_of_views(self, x: Tensor, u: Tensor) -> Tensor:
        """Of all pairs of patches, or of the whole image with each patch."""
        f = self.f(x.flatten(0, 1)).unflatten(0, x.shape[:2])
        if self.g is self.f and len(x) > 1:
            sides = list(where_double_is(f))
        else:
            g = self.g(u.flatten(0, 1)).unflatten(0, u.shape[:2])
            f, g = where_double_is(f.expand(len(u), -1, -1), g)
            sides = [f, g] if len(x) > 1 else [f.flatten(0, 1), g.flatten(0, 1)]
        cost: Tensor = self.loss(*sides)
        return cost


class FactorialModule(PairedModule):
    """FMCA-FC: g reads each image's fixed noise. The reference process does all that differs."""


class ClassModule(PairedModule):
    """FMCA-C: g reads a one-hot class, so it runs once a class and not once an image."""

    def forward(self, x: Tensor, u: Tensor) -> tuple[Tensor, Tensor]:
        """f(x), and each image's row of g's table."""
        table = self.g(torch.eye(u.shape[1], device=u.device))
        return self.f(x), table.index_select(0, u.argmax(1))


class SoftModule(FMCAModule):
    """FMCA-SOFT: the outputs are a softmax, and each is the probability of a state."""

    def build_g(
        self,
        network: NetworkFactory,
        u: Tensor,
        balance: float,
        reference_network: NetworkFactory | None = None,
        twin: bool = False,
    ) -> nn.Module:
        """By default a second network like f. ``balance`` weighs a barrier against empty states."""
        self.balance = balance
        return build(reference_network, u) if reference_network else self.like_f(network, u, twin)

    def cost(self, x: Tensor, u: Tensor) -> Tensor:
        """The FMCA cost, and the barrier."""
        p, q = self.outputs(x, u)
        return soft_aggregation_cost(self.loss, p, q, self.balance)
