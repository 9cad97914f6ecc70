import math

import numpy as np
import pytest
import torch
from pytest import approx
from torch.nn.functional import one_hot

from fmca.core import dependence
from fmca.core.decomposition import decompose
from fmca.core.moments import Moments

COUNTS = np.array([[30, 5, 1, 4], [2, 20, 8, 3], [6, 1, 25, 9]])


@pytest.fixture
def table():
    x, u = (
        torch.from_numpy(index.ravel().repeat(COUNTS.ravel())) for index in np.indices(COUNTS.shape)
    )
    return x, u, decompose(Moments.of(one_hot(x), one_hot(u)))


def test_a_joint_table_gives_its_svd(table):
    joint = COUNTS / COUNTS.sum()
    singular = np.linalg.svd(
        joint / np.sqrt(np.outer(joint.sum(1), joint.sum(0))), compute_uv=False
    )
    assert table[2].spectrum.numpy() == approx(singular**2)


def test_the_ratios_of_a_joint_table_are_exact(table):
    x, u, fit = table
    joint = COUNTS / COUNTS.sum()
    ratio = joint / np.outer(joint.sum(1), joint.sum(0))
    f_hat, g_hat, states = fit.f(one_hot(x)), fit.g(one_hot(u)), fit.f(torch.eye(3))
    assert dependence.density_ratio(fit.spectrum, f_hat, g_hat).numpy() == approx(ratio[x, u])
    assert dependence.cross_density_ratio(fit.spectrum, states, states).numpy() == approx(
        ratio * joint.sum(0) @ ratio.T
    )
    every_pair = ratio[x][:, u]
    unpaired = every_pair[~np.eye(len(x), dtype=bool)]
    expected = 2 * every_pair.diagonal().mean() - (unpaired**2).mean()
    assert dependence.ratio_score(fit.spectrum, f_hat, g_hat).item() == approx(expected)


@pytest.mark.parametrize("eps", [0, 0.1])
@pytest.mark.parametrize(("width", "components"), [(6, 6), (80, 5)])
def test_bases_are_orthonormal(eps, width, components):
    f = torch.randn(500, width) + 2
    g = f.sin() + torch.randn(500, width)
    fit = decompose(Moments.of(f, g), eps, components)
    for bases in (fit.f(f), fit.g(g)):
        assert (bases.T @ bases / 500).numpy() == approx(np.eye(components), abs=1e-6)
    if eps == 0:
        assert (fit.f(f).T @ fit.g(g) / 500).numpy() == approx(
            np.diag(fit.spectrum.sqrt()), abs=1e-6
        )
        assert fit.spectrum == approx(decompose(Moments.of(f, g)).spectrum[:components])


def test_softmax_outputs_decompose_with_one_constant():
    logits = torch.randn(1000, 6)
    f, g = logits.softmax(1), (logits + torch.randn(1000, 6)).softmax(1)
    spectrum = decompose(Moments.of(f, g), components=8).spectrum
    assert spectrum[0] == 1
    assert ((spectrum[1:6] > 0.1) & (spectrum[1:6] < 0.7)).all()
    assert (spectrum[6:] == 0).all()


def test_equal_sides_have_eigenvalues_of_at_most_one_and_a_finite_tsd():
    f = 1e4 * torch.randn(200, 8)
    spectrum = decompose(Moments.of(f, f)).spectrum
    assert spectrum.max() <= 1
    assert spectrum.numpy() == approx(1)
    assert math.isfinite(dependence.total_dependence(spectrum.float()))


def test_tsd_of_the_gaussian():
    spectrum = 0.86 ** (2 * torch.arange(200.0))
    assert dependence.total_dependence(spectrum).item() == approx(1.961, abs=1e-3)
    assert dependence.generalised_dependence(spectrum, lambda v: v).item() == approx(
        0.86**2 / (1 - 0.86**2)
    )


def test_the_spectrum_is_found_where_torchs_svd_does_not_converge(table, monkeypatch):
    def failing(*_, **__):
        raise torch.linalg.LinAlgError("The algorithm failed to converge")

    x, u, expected = table
    monkeypatch.setattr(torch.linalg, "svd", failing)
    for f, g in [(one_hot(x), one_hot(u)), (one_hot(u), one_hot(x))]:
        found = decompose(Moments.of(f, g), components=3)
        assert found.spectrum.numpy() == approx(expected.spectrum.numpy())
        products = (found.f(f.double()) * found.g(g.double())).mean(0)
        assert products.numpy() == approx(expected.spectrum.sqrt().numpy())
