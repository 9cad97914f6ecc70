import torch
from pytest import approx

from fmca import FMCALoss
from fmca.modules.variants import PatchModule
from fmca.networks.mlp import MLP


def test_symmetric_patches_pool_the_moments_of_both_sides():
    x = torch.randn(100, 3)
    u = x + torch.randn(100, 3)
    module = PatchModule(MLP([3], 4), loss=FMCALoss(1e-3))
    f, g = module.f(x).double(), module.f(u).double()
    own = (f.T @ f + g.T @ g) / 200 + 1e-3 * torch.eye(4)
    cross = (f.T @ g + g.T @ f) / 200
    expected = (own + cross).logdet() + (own - cross).logdet() - 2 * own.logdet()
    assert module.cost(x, u).item() == approx(expected.item(), rel=1e-5)
