"""The paper's networks (its Table 3 and last appendix)."""

from collections.abc import Sequence

from torch import nn

from fmca.errors import InputError
from fmca.networks.base import Network, require_images
from fmca.networks.mlp import MLP
from fmca.storage import storable


@storable
class ResNet18(Network):
    """ResNet-18 in its usual form for 32×32 images: a 3×3 first layer and no first pooling."""

    def __init__(self, shape: Sequence[int], outputs: int, head: str = "sigmoid") -> None:
        from torchvision.models import resnet18  # Slow to import, and most runs do without.

        require_images(shape)
        body = resnet18()
        body.conv1 = nn.Conv2d(shape[0], 64, 3, padding=1, bias=False)
        body.maxpool = body.fc = nn.Identity()
        super().__init__(nn.Identity(), body, 512, outputs, head)


def paper_network(
    shape: Sequence[int],
    outputs: int,
    head: str = "sigmoid",
    width: int | None = None,
    start: str | None = "auto",
) -> Network:
    """ResNet-18 for images, whose width is 64; for vectors, five layers of ``width`` or 2000."""
    if len(shape) != 3:
        return MLP(shape, outputs, width=width or 2000, depth=5, head=head, start=start or "torch")
    if width not in (None, 64):
        raise InputError(f"ResNet-18 has a width of 64, not {width}. Drop network.width.")
    return ResNet18(shape, outputs, head)
