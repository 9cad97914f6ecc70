"""The autoencoder that image codes are compared with."""

from typing import Any

from torch import Tensor, nn

from fmca.errors import InputError
from fmca.modules.base import OneNetworkModule
from fmca.modules.batches import Batch
from fmca.networks.base import NetworkFactory, width_of


class AutoencoderModule(OneNetworkModule):
    """f encodes x, and a decoder rebuilds u from the code, by least squares."""

    own_metric, scored_on = "own_r_err", "train"

    def __init__(self, f: nn.Module, decoder: nn.Module, **options: Any) -> None:
        super().__init__(f, **options)
        self.decoder = decoder

    @classmethod
    def other_parts(  # type: ignore[override]
        cls,
        f: nn.Module,
        sample: Batch,
        network: NetworkFactory,
        decoder: NetworkFactory,
        **options: Any,
    ) -> dict[str, Any]:
        """A decoder in place of g."""
        x, u = sample
        if u.ndim != x.ndim or "shared" in options:
            raise InputError(
                "an autoencoder rebuilds its image, and has no use for another reference process. "
                "Choose reference=same, or an experiment such as digits_c."
            )
        if "reference_network" in options:
            raise InputError("an autoencoder has no network g. Drop reference_network.")
        return {"decoder": decoder(inputs=width_of(f, x), shape=u.shape[1:]), **options}

    def cost(self, x: Tensor, u: Tensor) -> Tensor:
        """The mean squared error."""
        return nn.functional.mse_loss(self.decoder(self.f(x)).float(), u)

    def own_score(self, code: Tensor, u: Tensor) -> Tensor:
        """R-Err with the decoder that was trained along with the code."""
        return nn.functional.mse_loss(self.decoder(code).float().clamp(0, 1), u)
