"""The autoencoder that image codes are compared with."""

from collections.abc import Callable

from torch import Tensor, nn

from fmca.errors import InputError
from fmca.modules.base import OneNetworkModule
from fmca.networks.base import NetworkFactory


class AutoencoderModule(OneNetworkModule):
    """f encodes x, and a decoder rebuilds u from the code, by least squares."""

    own_metric, scored_on = "own_r_err", "train"

    def build_g(
        self,
        network: NetworkFactory,
        u: Tensor,
        decoder: Callable[..., nn.Module],
        reference_network: NetworkFactory | None = None,
    ) -> nn.Module:
        """There is no g."""
        if reference_network is not None:
            raise InputError("an autoencoder has no network g. Drop reference_network.")
        self.decoder = decoder(inputs=self.outputs_of_f, shape=u.shape[1:])
        return self.f

    def cost(self, x: Tensor, u: Tensor) -> Tensor:
        """The mean squared error."""
        return nn.functional.mse_loss(self.decoder(self.f(x)).float(), u)

    def own_score(self, code: Tensor, u: Tensor) -> Tensor:
        """R-Err with the decoder that was trained along with the code."""
        return nn.functional.mse_loss(self.decoder(code).float().clamp(0, 1), u)
