import numpy as np
import pytest
from pytest import approx

from fmca.bases.polynomials import Polynomials
from fmca.inference.spectrum.crossfit import moments_of


@pytest.mark.parametrize("width", [5, 96, 130])
def test_the_moments_are_the_plain_products(rng, width):
    rows, identity = rng.standard_normal((50, width), np.float32), Polynomials(width, 0, 1, 0)
    moments = moments_of((identity, identity), rows, rows[::-1])
    assert moments.ff.numpy() == approx(rows.T @ rows, abs=1e-4)
    assert moments.fg.numpy() == approx(rows.T @ rows[::-1], abs=1e-4)
