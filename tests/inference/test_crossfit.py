import numpy as np
import pytest
from pytest import approx

from fmca.bases.polynomials import Polynomials
from fmca.bases.splines import Splines
from fmca.inference.sampling.sample import Sample
from fmca.inference.spectrum.crossfit import moments_of
from fmca.tables.design import DesignMatrix


def sample_of(rows, **more):
    x, u = (DesignMatrix(side, rows.shape[1]) for side in (rows, rows[::-1].copy()))
    return Sample(x, u, np.arange(len(rows)), np.zeros(len(rows), int), **more)


@pytest.mark.parametrize("width", [5, 96, 130])
def test_the_moments_are_the_plain_products(rng, width):
    rows, identity = rng.standard_normal((50, width), np.float32), Polynomials(width, 0, 1, 0)
    moments = moments_of((identity, identity), sample_of(rows))
    assert moments.ff.numpy() == approx(rows.T @ rows, abs=1e-4)
    assert moments.fg.numpy() == approx(rows.T @ rows[::-1], abs=1e-4)


def test_a_weight_counts_as_so_many_rows_for_dense_and_sparse_features(rng):
    rows, counts = rng.standard_normal((50, 1), np.float32), rng.integers(1, 4, 50)
    plain = sample_of(rows)
    pair = Polynomials(1, 0, 3, 0), Splines.of(plain.u, 60)
    found = moments_of(pair, sample_of(rows, weight=1.0 * counts, noise=1.0 * counts))
    for name, value in vars(moments_of(pair, plain[np.arange(50).repeat(counts)])).items():
        assert np.asarray(getattr(found, name)) == approx(np.asarray(value))
