import numpy as np
import pytest
from pytest import approx

from fmca.core.quadrature import quadrature_spectrum
from fmca.data.distributions import Check, Gauss, SineWave, Spiral, normal

ALL = pytest.mark.parametrize(
    "distribution", [Gauss(), Check(), SineWave(), Spiral()], ids=lambda d: type(d).__name__
)


@ALL
def test_samples_follow_the_density(distribution, rng):
    x, u = distribution.sample(400_000, rng)
    counts = np.histogram2d(x[:, 0], u[:, 0], 16, distribution.box)[0]
    nodes = [low + (high - low) * (np.arange(320) + 0.5) / 320 for low, high in distribution.box]
    mass = distribution.density(nodes[0][:, None, None], nodes[1][None, :, None])
    mass = (
        mass.reshape(16, 20, 16, 20).sum((1, 3)) * np.ptp(distribution.box, axis=1).prod() / 320**2
    )
    assert mass.sum() == approx(1, abs=1e-4)
    assert np.abs(counts / len(x) - mass).sum() < 0.02


@pytest.mark.parametrize("distribution", [SineWave(), Spiral(), Spiral(0.01)])
def test_quadrature_has_converged(distribution):
    finer = quadrature_spectrum(distribution.density, distribution.box, 50, nodes=1200).numpy()
    assert distribution.spectrum(50) == approx(finer, abs=1e-6)


@pytest.mark.parametrize("distribution", [Gauss(), Gauss(-0.3), Check(), Check(0.2)])
def test_quadrature_gives_the_closed_forms(distribution):
    assert quadrature_spectrum(distribution.density, distribution.box, 8).numpy() == approx(
        distribution.spectrum(8), abs=1e-5
    )


@ALL
def test_every_default_has_the_same_tsd(distribution):
    assert -0.5 * np.log1p(-distribution.spectrum(50)[1:]).sum() == approx(1.96, abs=0.01)


def test_hermite_polynomials_are_the_eigenfunctions_of_the_two_step_density():
    grid, gauss = np.linspace(-9, 9, 721), Gauss()
    bases = gauss.bases(grid, 6) * (grid[1] - grid[0])
    assert bases.T @ gauss.cross_density(grid[:, None], grid) @ bases == approx(
        np.diag(gauss.spectrum(6)), abs=1e-6
    )
    assert bases.T * normal(grid, 1) @ gauss.bases(grid, 6) == approx(np.eye(6), abs=1e-6)


def test_several_dimensions_repeat_each_eigenvalue():
    assert Gauss(0.5, dimensions=2).spectrum(7) == approx([1, 0.25, 0.25, *[0.0625] * 3, 0.25**3])
