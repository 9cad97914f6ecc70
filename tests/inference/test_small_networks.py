import copy

import pytest
import torch
from pytest import approx
from torch import nn

from fmca import FMCALoss
from fmca.inference.spectrum.small_networks import SmallPair, _part, small_network


def unpadded_gradient(small, pair):
    parts = []
    for side, network in enumerate(pair):
        layers = (m for m in network.modules() if isinstance(m, nn.Linear))
        for slopes, layer in zip(small.slopes, layers, strict=True):
            parts += _part(slopes, side, layer)
    return torch.cat([part.flatten() for part in parts])


@pytest.mark.parametrize("columns", [3, 45])  # With 45, one network is wider than the other.
def test_the_written_out_steps_are_those_of_autograd_and_adamw(columns):
    pair = nn.ModuleList([small_network(columns, 4), small_network(2, 4)])
    twin = copy.deepcopy(pair)
    small, loss = SmallPair(pair, 0.01, 0.8), FMCALoss(eps=0.01, beta=0.8)
    adam = torch.optim.AdamW(twin.parameters(), 1e-3, (0.9, 0.99), weight_decay=0.1)
    for _ in range(3):
        batch = [x := torch.randn(200, columns), x[:, :2].square() + torch.randn(200, 2)]
        outputs = (network(rows) for network, rows in zip(twin, batch, strict=True))
        adam.zero_grad()
        loss(*(nn.functional.batch_norm(f, None, None, training=True) for f in outputs)).backward()
        small.measure(batch)
        expected = torch.cat([weight.grad.flatten() for weight in twin.parameters()])
        found = unpadded_gradient(small, pair)
        assert (found - expected).norm() < 1e-3 * expected.norm()
        adam.step()
        small.descend(1e-3, (0.9, 0.99), 0.1)
    first, other = (next(networks.parameters()).detach().numpy() for networks in (pair, twin))
    assert first == approx(other, abs=1e-4)
