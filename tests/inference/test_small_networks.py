import copy

import pytest
import torch
from pytest import approx
from torch import nn

from fmca import FMCALoss
from fmca.inference.small_networks import SmallPair, small_network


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
        found = torch.cat([small.grads[weight].flatten() for weight in pair.parameters()])
        assert (found - expected).norm() < 1e-3 * expected.norm()
        adam.step()
        small.descend(1e-3, (0.9, 0.99), 0.1)
    first, other = (next(networks.parameters()).detach().numpy() for networks in (pair, twin))
    assert first == approx(other, abs=1e-4)
