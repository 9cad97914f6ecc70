"""The paper's recipe in plain PyTorch, to measure against."""

from collections.abc import Callable

import torch
from torch import Tensor, nn
from torchvision.models import resnet18

Step = Callable[[Tensor, Tensor], None]


def plain_mlp() -> nn.Module:
    """Five layers of 2000 units, and a sigmoid."""
    hidden = [
        layer
        for size in (1, 2000, 2000, 2000, 2000)
        for layer in (nn.Linear(size, 2000), nn.ReLU())
    ]
    return nn.Sequential(*hidden, nn.Linear(2000, 50), nn.Sigmoid())


def plain_resnet() -> nn.Module:
    """ResNet-18 for 32×32 images, and a sigmoid."""
    network = resnet18(num_classes=128)
    network.conv1, network.maxpool = nn.Conv2d(3, 64, 3, padding=1, bias=False), nn.Identity()
    return nn.Sequential(network, nn.Sigmoid())


def plain_step(
    f: nn.Module, g: nn.Module, eps: float, bfloat16: bool = False, fused: bool = False
) -> Step:
    """The paper's recipe as anyone would first write it."""
    weights = [*f.parameters(), *g.parameters()]
    optimizer = torch.optim.Adam(weights, 1e-4, (0.5, 0.9), fused=fused or None)

    def step(x: Tensor, u: Tensor) -> None:
        with torch.autocast(x.device.type, torch.bfloat16, enabled=bfloat16):
            z = torch.cat([f(x), g(u)], 1).float()
        joint, k = z.T @ z / len(z) + eps * torch.eye(z.shape[1], device=z.device), z.shape[1] // 2
        optimizer.zero_grad()
        (joint.logdet() - joint[:k, :k].logdet() - joint[k:, k:].logdet()).backward()
        optimizer.step()

    return step
