import numpy as np
import scipy.sparse
from pytest import approx
from scipy.interpolate import BSpline
from scipy.special import ndtri

from fmca.bases.polynomials import Polynomials
from fmca.bases.splines import Splines, _cubic
from fmca.tables.design import DesignMatrix


def test_the_polynomials_are_orthonormal_under_the_normal_distribution():
    nodes, weights = np.polynomial.hermite_e.hermegauss(12)
    features = Polynomials(1, 0, degree=6, waves=0)(nodes[:, None].astype(np.float32)).numpy()
    assert features.T * (weights / weights.sum()) @ features == approx(np.eye(6), abs=1e-5)


def test_the_cubic_splines_are_scipys(rng):
    positions = np.append(rng.uniform(0, 7, 100), np.arange(8.0))
    weights, first = _cubic(positions, 7)
    expected = BSpline.design_matrix(positions, np.arange(-3.0, 11), 3).toarray()
    assert weights == approx(np.take_along_axis(expected, first[:, None] + np.arange(4), 1))
    assert weights.sum(1) == approx(1)


def test_each_columns_splines_sum_to_one_also_beyond_the_fitted_range(rng):
    side = DesignMatrix(ndtri(rng.random((500, 2))).astype(np.float32), 2)
    for intervals in (8, 72):
        features = Splines.of(side, intervals)(3 * side.rows)
        dense = features.toarray() if scipy.sparse.issparse(features) else features.numpy()
        assert dense.reshape(500, 2, -1).sum(2) == approx(1)
