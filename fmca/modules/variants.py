"""The variants of FMCA."""

import torch
from torch import Tensor, nn

from fmca.core.aggregation import imbalance
from fmca.modules.base import FMCAModule
from fmca.networks.base import NetworkFactory, build


class PairedModule(FMCAModule):
    """g has f's architecture and its own weights: paired data, and FMCA-M."""

    def build_g(self, network: NetworkFactory, u: Tensor) -> nn.Module:
        """A second network like f."""
        return build(network, u)


class PatchModule(FMCAModule):
    """FMCA-PT."""

    def build_g(
        self, network: NetworkFactory, u: Tensor, shared: bool = True, symmetric: bool = False
    ) -> nn.Module:
        """Two patches play the same part, so the best g is f, and ``shared`` makes it so.

        With ``symmetric`` too, each pair also counts the other way round, which halves the noise
        in the moments at no cost in the network. It is wrong where x and u differ in kind.
        """
        self.symmetric = shared and symmetric
        return self.f if shared else build(network, u)

    def cost(self, x: Tensor, u: Tensor) -> Tensor:
        """The cost of the pairs, and with ``symmetric`` of their mirror images too."""
        f, g = self(x, u)
        if self.symmetric:
            f, g = torch.cat([f, g]), torch.cat([g, f])
        cost: Tensor = self.loss(f, g)
        return cost


class FactorialModule(FMCAModule):
    """FMCA-FC: g reads the noise through a network of its own kind."""

    def build_g(
        self, network: NetworkFactory, u: Tensor, reference_network: NetworkFactory
    ) -> nn.Module:
        """The reference's network."""
        return build(reference_network, u)


class ClassModule(FactorialModule):
    """FMCA-C: g reads a one-hot class, so it runs once a class and not once an image."""

    def forward(self, x: Tensor, u: Tensor) -> tuple[Tensor, Tensor]:
        """f(x), and each image's row of g's table."""
        table = self.g(torch.eye(u.shape[1], device=u.device))
        return self.f(x), table.index_select(0, u.argmax(1))


class SoftModule(FMCAModule):
    """FMCA-SOFT: the outputs are a softmax, and each is the probability of a state."""

    def build_g(self, network: NetworkFactory, u: Tensor, balance: float) -> nn.Module:
        """A second network like f. ``balance`` weighs the barrier against empty states."""
        self.balance = balance
        return build(network, u)

    def cost(self, x: Tensor, u: Tensor) -> Tensor:
        """The FMCA cost, and the barrier."""
        f, g = self(x, u)
        cost: Tensor = self.loss(f, g)
        return cost + self.balance * imbalance(f, g, all_reduce=True).to(cost.dtype).to(cost.device)
