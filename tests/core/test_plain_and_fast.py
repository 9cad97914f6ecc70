import pytest
import torch
from pytest import approx

from fmca.core.costs import fast_logdet_cost, logdet_cost
from fmca.core.decomposition import decompose, plain_spectrum
from fmca.core.moments import Moments
from fmca.core.products import fast_mean_outer, mean_outer


@pytest.fixture
def rows():
    return torch.randn(200, 9, dtype=torch.float64) @ torch.randn(9, 9, dtype=torch.float64) + 0.3


@pytest.mark.parametrize("eps", [0, 1e-3, 0.1])
def test_the_fast_cost_has_the_plain_value_and_gradient(rows, eps):
    rows.requires_grad_()
    plain = logdet_cost(mean_outer(rows, len(rows)), 5, eps)
    fast = fast_logdet_cost(fast_mean_outer(rows, len(rows), eps), 5, eps)
    assert fast.item() == approx(plain.item(), rel=1e-9)
    slopes = [torch.autograd.grad(cost, rows)[0].numpy() for cost in (plain, fast)]
    assert slopes[1] == approx(slopes[0], rel=1e-6, abs=1e-9)


@pytest.mark.parametrize("eps", [0, 1e-3, 0.1])
def test_the_decomposition_has_the_plain_spectrum(rows, eps):
    moments = Moments.of(rows[:, :5], rows[:, 5:])
    assert decompose(moments, eps).spectrum.numpy() == approx(plain_spectrum(moments, eps).numpy())
