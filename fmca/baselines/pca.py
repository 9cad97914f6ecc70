"""Principal components: the linear code with the lowest R-Err, which needs no training."""

import torch
from torch import Tensor, nn

from fmca.data.base import as_inputs
from fmca.errors import InputError
from fmca.modules.base import OneNetworkModule
from fmca.networks.base import NetworkFactory

MAX_PIXELS = 16_384  # Their covariance then takes 2 GB.


class PCAModule(OneNetworkModule):
    """f gives an image's leading components.

    They keep their variances, by which the decomposition orders them as it whitens them.
    """

    own_metric, scored_on = "own_r_err", "train"

    def build_g(self, network: NetworkFactory, u: Tensor) -> nn.Module:
        """There is no g, and a linear map takes the place of the experiment's f."""
        pixels = u.shape[1:].numel()
        if pixels > MAX_PIXELS:
            raise InputError(
                f"method=pca takes images of at most {MAX_PIXELS:,} values, and these have "
                f"{pixels:,}. Lower dataset.size."
            )
        self.outputs_of_f = min(self.outputs_of_f, pixels)
        self.encoder = nn.Linear(pixels, self.outputs_of_f)
        self.decoder = nn.Linear(self.outputs_of_f, pixels)
        self.f = nn.Sequential(nn.Flatten(), self.encoder)
        return self.f

    @torch.no_grad()
    def fit(self, images: Tensor) -> None:
        """Find the components of stored images."""
        blocks = images.split(1000)
        mean = torch.stack([as_inputs(block).flatten(1).sum(0) for block in blocks]).sum(0)
        mean /= len(images)
        centred = (as_inputs(block).flatten(1) - mean for block in blocks)
        covariance = sum((block.T @ block).double() for block in centred) / len(images)
        axes = torch.linalg.eigh(covariance)[1].flip(1)[:, : self.outputs_of_f].float()
        self.encoder.weight.copy_(axes.T)
        self.encoder.bias.copy_(-mean @ axes)
        self.decoder.weight.copy_(axes)
        self.decoder.bias.copy_(mean)

    def own_score(self, code: Tensor, u: Tensor) -> Tensor:
        """R-Err of the components' sum."""
        return nn.functional.mse_loss(self.decoder(code).float().clamp(0, 1), u.flatten(1))
