"""The autoencoder that image codes are compared with."""

from collections.abc import Callable

from torch import Tensor, nn

from fmca.errors import InputError
from fmca.modules.base import FMCAModule
from fmca.networks.base import NetworkFactory


class AutoencoderModule(FMCAModule):
    """f encodes x, and a decoder rebuilds u from the code, by least squares."""

    has_dependence = False

    def build_g(
        self,
        network: NetworkFactory,
        u: Tensor,
        decoder: Callable[..., nn.Module],
        reference_network: NetworkFactory | None = None,
    ) -> nn.Module:
        """There is no g. Pairing the code with itself makes the decomposition whiten it."""
        if reference_network is not None:
            raise InputError("an autoencoder has no network g. Drop reference_network.")
        self.decoder = decoder(inputs=self.outputs_of_f, shape=u.shape[1:])
        return self.f

    def forward(self, x: Tensor, u: Tensor) -> tuple[Tensor, Tensor]:
        """The code, on both sides."""
        code = self.f(x)
        return code, code

    def cost(self, x: Tensor, u: Tensor) -> Tensor:
        """The mean squared error."""
        return nn.functional.mse_loss(self.decoder(self.f(x)).float(), u)
