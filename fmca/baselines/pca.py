"""Principal components: the linear code with the lowest R-Err, which needs no training."""

import torch
from torch import Tensor, nn

from fmca.data.base import as_inputs
from fmca.errors import InputError
from fmca.modules.base import OneNetworkModule

MAX_PIXELS = 16_384  # Their covariance then takes 2 GB.


class PCAModule(OneNetworkModule):
    """f gives an image's leading components.

    They keep their variances, by which the decomposition orders them as it whitens them.
    """

    own_metric, scored_on = "own_r_err", "train"

    def __init__(self, images: Tensor, components: int, eps: float) -> None:
        """Find the components of stored images."""
        pixels = images[0].numel()
        if pixels > MAX_PIXELS:
            raise InputError(
                f"method=pca takes images of at most {MAX_PIXELS:,} values, and these have "
                f"{pixels:,}. Lower dataset.size."
            )
        components = min(components, pixels)
        encoder = nn.Linear(pixels, components)
        super().__init__(nn.Sequential(nn.Flatten(), encoder))
        self.decoder, self.eps = nn.Linear(components, pixels), eps
        blocks = images.split(1000)
        mean = torch.stack([as_inputs(block).flatten(1).sum(0) for block in blocks]).sum(0)
        mean /= len(images)
        centred = (as_inputs(block).flatten(1) - mean for block in blocks)
        covariance = sum((block.T @ block).double() for block in centred) / len(images)
        axes = torch.linalg.eigh(covariance)[1].flip(1)[:, :components].float()
        encoder.load_state_dict({"weight": axes.T, "bias": -mean @ axes})
        self.decoder.load_state_dict({"weight": axes, "bias": mean})

    def own_score(self, code: Tensor, u: Tensor) -> Tensor:
        """R-Err of the components' sum."""
        return nn.functional.mse_loss(self.decoder(code).float().clamp(0, 1), u.flatten(1))
