import math

import numpy as np
import pandas as pd
import pytest
import torch
from pytest import approx

import fmca


@pytest.mark.parametrize("container", [list, np.array, torch.tensor, pd.Series])
def test_the_gaussians_totals(container):
    spectrum = container((0.86 ** (2 * np.arange(200))).tolist())
    assert fmca.total_dependence(spectrum) == approx(1.961, abs=1e-3)
    assert fmca.total_dependence(spectrum, lambda v: v) == approx(0.7396 / (1 - 0.7396))
    assert fmca.total_dependence(spectrum, lambda v: -math.log(1 - v) / 2) == approx(
        1.961, abs=1e-3
    )


@pytest.mark.parametrize(
    ("spectrum", "convex", "message"),
    [
        ([0.5, 0.2], None, "Put a 1 in front"),
        ([1, 1.2], None, "from 0 to 1"),
        ([1, np.nan], None, "from 0 to 1"),
        ("high", None, "must be numbers"),
        ([1, 0.5], np.exp, "Subtract its value at 0"),
    ],
)
def test_what_is_no_spectrum_is_refused(spectrum, convex, message):
    with pytest.raises(ValueError, match=message):
        fmca.total_dependence(spectrum, convex)


def test_the_cdr_of_a_class_is_one_over_its_share(rng):
    u = rng.choice(3, 3000, p=[0.5, 0.3, 0.2])
    model = fmca.FMCA().fit(rng.normal(10 * u), u)
    assert model.cdr_u([0, 1, 2]) == approx(np.diag(len(u) / np.bincount(u)), abs=0.05)
    assert fmca.total_dependence(model.spectrum_) == model.tsd_
