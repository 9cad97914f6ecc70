"""The second family's answers are right. They are checked without the estimator."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx

from fmca.core.quadrature import table_spectrum
from scripts.benchmarks.second_family import second_family

# What each side's dependence passes through.
SUFFICIENT = {
    "a direction and its octant": lambda x: (x > 0) @ [1, 2, 4],
    "grades and stars": lambda x: x.grade,
    "700 labels and a flag": lambda x: np.asarray(x) % 2,
    "4 of 600 columns": lambda x: np.log(x[:, [119, 239, 359, 479]]).sum(1),
    "a bend in 1 of 300 columns": lambda x: np.abs(x[:, 5]),
    "a factor in all 500 columns": lambda x: x @ (-1) ** np.arange(500),
}


def cells(values):
    values = pd.Series(np.ravel(values))
    return pd.factorize(values if values.nunique() <= 30 else pd.qcut(values, 30))[0]


@pytest.mark.slow
@pytest.mark.parametrize("name", second_family())
def test_a_histogram_of_many_rows_gives_the_stated_answer(name, rng):
    case, _ = second_family()[name]
    x, u = case.sample(30_000 if "columns" in name else 200_000, rng)
    table = pd.crosstab(cells(SUFFICIENT.get(name, lambda x: x)(x)), cells(u)).to_numpy(
        float, copy=True
    )
    assert table_spectrum(table, 2)[1] == approx(case.spectrum[1], abs=0.02)
