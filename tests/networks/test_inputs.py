import pytest
import torch

from fmca.networks.inputs import whitening_axes
from fmca.networks.measures import SignalMeasures


@pytest.mark.parametrize(("rows", "count"), [(10, 4), (10, 30), (20, 30), (200, 30)])
def test_whitening_keeps_the_leading_axes_and_none_that_the_rows_do_not_span(rows, count):
    kept = min(count, rows - 1)
    scores = torch.randn(rows, min(rows - 1, 50), dtype=torch.float64)
    scores = torch.linalg.qr(scores - scores.mean(0)).Q * rows**0.5
    directions = torch.linalg.qr(torch.randn(50, scores.shape[1], dtype=torch.float64)).Q
    spreads = torch.linspace(5, 1, scores.shape[1], dtype=torch.float64)
    axes = whitening_axes(scores * spreads @ directions.T, count, floor=0)
    expected = torch.zeros(50, count, dtype=torch.float64)
    expected[:, :kept] = (directions / spreads)[:, :kept]
    assert torch.allclose(axes.abs(), expected.abs())


def test_the_couplings_that_are_taken_are_those_of_all_pairs():
    *_, coupling = SignalMeasures((5, 64))(torch.randn(3, 5, 64))
    places = torch.randperm(20)[:9]
    assert torch.allclose(coupling.taken(places), coupling.values.flatten(1)[:, places], atol=1e-6)
