import numpy as np
import pytest
import scipy.linalg
import torch
from pytest import approx

from fmca.baselines.ace import ace
from fmca.baselines.kernel import choose_size, hsic, kica
from fmca.baselines.mine import mine
from fmca.baselines.nystrom import nystrom
from fmca.data.distributions import Check, Gauss, SineWave, Spiral, normal


def draw(distribution, rows):
    return [torch.from_numpy(side) for side in distribution.sample(rows, np.random.default_rng(0))]


@pytest.mark.parametrize("distribution", [Spiral(), Gauss(0.7, dimensions=2)])
def test_low_rank_kernel_methods_agree_with_the_papers_dense_form(distribution):
    x, u = draw(distribution, 200)
    centre, ridge = np.eye(200) - 1 / 200, 0.1 * np.eye(200)
    gx, gu = (centre @ normal((s[:, None] - s).numpy(), 0.1).prod(-1) @ centre for s in (x, u))
    a = np.block([[0 * gx, gx @ gu], [gu @ gx, 0 * gx]])
    b = scipy.linalg.block_diag((gx + ridge) @ (gx + ridge), (gu + ridge) @ (gu + ridge))
    correlations = scipy.linalg.eigh(a, b, eigvals_only=True)[::-1][:200]
    assert kica(x, u, 0).spectrum[1:11].numpy() == approx(correlations[:10] ** 2, abs=1e-4)
    assert kica(x, u, 0).dependence == approx(-0.5 * np.log1p(-(correlations**2)).sum(), rel=1e-3)
    c = np.linalg.solve(gx + ridge, gx @ gu) @ np.linalg.inv(gu + ridge)
    assert hsic(x, u, 0).spectrum[1:11].numpy() == approx(
        np.sort(np.linalg.eigvals(c).real)[::-1][:10], abs=1e-4
    )
    assert hsic(x, u, 0).dependence == approx(c.trace() / 2, rel=1e-3)


@pytest.mark.parametrize("method", [kica, hsic, ace, nystrom])
def test_spectral_baselines_find_a_known_spectrum(method):
    assert method(*draw(SineWave(), 10_000), 0).spectrum[:5].numpy() == approx(
        SineWave().spectrum(5), abs=0.05
    )


def test_the_chosen_kernel_is_wide_for_smooth_data_and_narrow_for_edges():
    assert choose_size(*draw(Gauss(0.6), 3000), 0.1) >= 0.8
    assert choose_size(*draw(Check(), 3000), 0.1) <= 0.1


@pytest.mark.parametrize("rho", [0, 0.95])
def test_mine_finds_the_gaussians_mutual_information_even_above_one_nat(rho):
    assert mine(*draw(Gauss(rho), 10_000), 0).dependence == approx(
        -0.5 * np.log1p(-(rho**2)), abs=0.08
    )
