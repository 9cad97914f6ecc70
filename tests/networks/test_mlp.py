import pytest
import torch

from fmca import FMCALoss
from fmca.modules.optimizers import Muon
from fmca.networks.mlp import MLP, AnchoredMLP, WideLinear
from fmca.storage import models

CLASSES = 20


def directions_kept(g_type):
    """Train on classes that x tells apart, some of them only faintly."""
    torch.manual_seed(0)
    one_hot = torch.eye(CLASSES)
    centres = one_hot * torch.linspace(1.5, 5, CLASSES)
    f = MLP([CLASSES], 24, width=32, depth=1, head="sphere")
    g = g_type([CLASSES], 24, width=32, depth=1, head="standard")
    loss, optimizer = FMCALoss(1.0, beta=0.9), Muon([*f.parameters(), *g.parameters()])
    for _ in range(200):
        labels = torch.randint(CLASSES, (256,))
        optimizer.zero_grad()
        loss(f(centres[labels] + torch.randn(256, CLASSES)), g(one_hot)[labels]).backward()
        optimizer.step()
    return int((torch.linalg.svdvals(g(one_hot)).square() / CLASSES > 0.1).sum())


def test_anchors_keep_the_directions_of_the_classes_that_a_plain_g_loses():
    assert directions_kept(MLP) < directions_kept(AnchoredMLP) == CLASSES - 1


@pytest.mark.parametrize("outputs", [3, 24])
def test_anchors_are_stored_with_their_network(tmp_path, outputs):
    one_hot = torch.eye(CLASSES)
    network = AnchoredMLP([CLASSES], outputs).calibrate(one_hot).eval()
    models.save(tmp_path / "network", {"g": network})
    assert models.load(tmp_path / "network")["g"].eval()(one_hot).equal(network(one_hot))


def test_a_wide_layer_has_the_outputs_and_gradients_of_a_plain_one():
    torch.manual_seed(0)
    wide, x = WideLinear(1000, 1000), torch.randn(100, 1000, requires_grad=True)
    found, plain = wide(x), torch.nn.functional.linear(x, wide.weight, wide.bias)
    torch.testing.assert_close(found, plain, atol=1e-4, rtol=0)
    gradients = (
        torch.autograd.grad(y.sin().sum(), (x, *wide.parameters())) for y in (found, plain)
    )
    torch.testing.assert_close(*gradients, atol=1e-3, rtol=0)
