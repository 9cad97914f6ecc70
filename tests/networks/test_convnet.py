import pytest
import torch
from torch import nn

from fmca.networks.convnet import CellAverages, MapSiLU, MirroredConvNet, ResidualConvNet
from fmca.networks.small_maps import SmallMapConv
from fmca.storage import models


@pytest.mark.parametrize("grid", [1, 2, 4])
def test_cell_averages_are_adaptive_pooling(grid):
    for size in ((2, 2), (4, 4), (7, 5), (16, 9)):
        maps = torch.randn(3, 2, *size)
        assert torch.allclose(CellAverages(grid)(maps), nn.AdaptiveAvgPool2d(grid)(maps), atol=1e-6)


@pytest.mark.parametrize("size", [(1, 1), (2, 2), (5, 3), (8, 8)])
def test_a_convolution_of_small_maps_trains_as_torchs_does(size):
    torch.manual_seed(0)
    layer, maps = SmallMapConv(48, 5), torch.randn(64, 48, *size, requires_grad=True)
    slope, found = torch.randn(64, 5, *size), []
    for outputs in (layer(maps), nn.Conv2d.forward(layer, maps)):
        found.append([outputs, *torch.autograd.grad(outputs, (maps, layer.weight), slope)])
    for ours, torchs in zip(*found, strict=True):
        assert (ours - torchs).norm() < 2e-4 * torchs.norm()
    assert not found[0][0].equal(found[1][0])  # It did take the short way.
    assert layer.eval()(maps).equal(found[1][0])
    with torch.autocast("cpu", torch.bfloat16):
        assert layer.train()(maps).equal(nn.Conv2d.forward(layer, maps))


def test_silu_on_maps_gives_torchs_gradient_in_the_maps_layout():
    torch.manual_seed(0)
    maps = torch.randn(3, 4, 2, 2).to(memory_format=torch.channels_last).requires_grad_()
    slope = torch.randn(3, 4, 2, 2)
    ours, torchs = (torch.autograd.grad(f(maps), maps, slope)[0] for f in (MapSiLU(), nn.SiLU()))
    assert torch.allclose(ours, torchs)
    assert ours.stride() == maps.stride()


@pytest.mark.parametrize("kind", [ResidualConvNet, MirroredConvNet])
@pytest.mark.parametrize("shape", [(1, 8, 8), (3, 19, 32)])
def test_a_residual_network_is_stored_whole(tmp_path, shape, kind):
    torch.manual_seed(0)
    images = torch.rand(20, *shape)
    network = kind(shape, 5, width=3, grid=2, hidden=7).calibrate(images).eval()
    models.save(tmp_path / "network", {"f": network})
    loaded = models.load(tmp_path / "network")["f"]
    assert type(loaded) is kind
    assert loaded.eval()(images).equal(network(images))


def test_a_mirrored_network_trains_one_way_round_and_then_averages_both():
    torch.manual_seed(0)
    images = torch.rand(20, 3, 16, 19)
    network = MirroredConvNet(images.shape[1:], 5, width=3, hidden=7).calibrate(images)
    assert network.train()(images).equal(ResidualConvNet.forward(network, images))
    left, right = (ResidualConvNet.forward(network.eval(), x) for x in (images, images.flip(3)))
    assert not torch.allclose(left, right, atol=0.01)
    assert network(images).equal((left + right) / 2)
    assert network(images).equal(network(images.flip(3)))
