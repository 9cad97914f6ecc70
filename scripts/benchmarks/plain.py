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


def plain_step(f: nn.Module, g: nn.Module, eps: float) -> Step:
    """The paper's recipe as anyone would first write it."""
    optimizer = torch.optim.Adam([*f.parameters(), *g.parameters()], 1e-4, (0.5, 0.9))

    def step(x: Tensor, u: Tensor) -> None:
        z = torch.cat([f(x), g(u)], 1)
        joint, k = z.T @ z / len(z) + eps * torch.eye(z.shape[1]), z.shape[1] // 2
        optimizer.zero_grad()
        (joint.logdet() - joint[:k, :k].logdet() - joint[k:, k:].logdet()).backward()
        optimizer.step()

    return step
