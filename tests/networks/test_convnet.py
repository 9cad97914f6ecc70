import pytest
import torch
from torch import nn

from fmca.networks.convnet import CellAverages


@pytest.mark.parametrize("grid", [1, 2, 4])
def test_cell_averages_are_adaptive_pooling(grid):
    for size in ((2, 2), (4, 4), (7, 5), (16, 9)):
        maps = torch.randn(3, 2, *size)
        assert torch.allclose(CellAverages(grid)(maps), nn.AdaptiveAvgPool2d(grid)(maps), atol=1e-6)
